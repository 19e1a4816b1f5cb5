# AdCell's processes, with PostgreSQL and Redis. docs/deployment.md says how to use it.

x-adcell: &adcell
  build: .
  init: true
  restart: unless-stopped
  env_file: .env # the two secrets below, and any other ADCELL_ variable
  environment:
    ADCELL_SECRET_KEY: ${ADCELL_SECRET_KEY:?Put it in .env, as docs/deployment.md shows}
    DATABASE_URL: postgres://adcell:${POSTGRES_PASSWORD:?Put it in .env}@postgres/adcell
    CELERY_BROKER_URL: redis://redis/0
  volumes:
    - home:/var/lib/adcell
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_started

services:
  web:
    <<: *adcell
    command: [web, --host, 0.0.0.0]
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      start_period: 60s

  worker:
    <<: *adcell
    command: [worker]

  scheduler:
    <<: *adcell
    command: [scheduler]

  sender:
    <<: *adcell
    command: [send_sms]

  # Only with COMPOSE_PROFILES=kafka and ADCELL_KAFKA_URL in .env.
  consumer:
    <<: *adcell
    command: [consume]
    profiles: [kafka]

  postgres:
    image: postgres:16
    restart: unless-stopped
    command: [postgres, -c, shared_buffers=512MB, -c, max_wal_size=4GB, -c, random_page_cost=1.1, -c, jit=off,
              -c, log_min_error_statement=panic, -c, log_error_verbosity=terse] # errors can quote phone numbers
    shm_size: 1gb
    environment:
      POSTGRES_USER: adcell
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Put it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, adcell]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""] # no state lives in the broker

volumes:
  home:
  postgres:
