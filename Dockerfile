# The folder is copied only into this stage, since a later `rm` takes no file out of a layer.
FROM python:3.11-slim-trixie AS wheel
COPY . /src
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /wheel /src

FROM python:3.11-slim-trixie

# For backups over TLS, which the wheel's pg_dump lacks. Debian 13's reads servers up to 17.
RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-client \
    && rm -r /var/lib/apt/lists/*
COPY requirements.txt requirements-kafka.txt /src/
RUN pip install --no-cache-dir -r /src/requirements-kafka.txt
COPY --from=wheel /wheel /wheel
RUN pip install --no-cache-dir --no-deps /wheel/*.whl \
    && useradd --system --create-home --home-dir /var/lib/adcell adcell

USER adcell
WORKDIR /var/lib/adcell
ENV ADCELL_HOME=/var/lib/adcell NUMBA_CACHE_DIR=/var/lib/adcell/kernels ADCELL_LOG_FORMAT=json
EXPOSE 8000
ENTRYPOINT ["adcell"]
CMD ["web", "--host", "0.0.0.0"]
