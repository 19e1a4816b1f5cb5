"""Celery. Work that is due is a row in PostgreSQL, so a lost or doubled task does no harm."""

import ssl
from datetime import UTC, datetime
from typing import Any

from adcell_site.home import private_folder
from adcell_site.settings import environment as env
from adcell_site.settings.base import HOME

CELERY_BROKER_URL = env.url("CELERY_BROKER_URL", ["redis", "rediss", "amqp", "amqps", "pyamqp"])
CELERY_BROKER_TRANSPORT_OPTIONS: dict[str, Any]
# A connection can go silent without closing, as when the broker's machine loses power.
_SECONDS_TO_ANSWER = 5
if not CELERY_BROKER_URL:
    _BROKER = private_folder(HOME / "broker")
    CELERY_BROKER_URL = "filesystem://localhost//"
    CELERY_BROKER_TRANSPORT = "adcell_site.broker:Transport"
    CELERY_BROKER_TRANSPORT_OPTIONS = {
        "folder": str(private_folder(_BROKER / "queue")),
        "polling_interval": 0.25,
    }
elif CELERY_BROKER_URL.startswith("redis"):
    CELERY_BROKER_TRANSPORT_OPTIONS = {
        # An acknowledgement that Redis misses would keep its prefetch slot for ever, and a worker
        # with no slot free never reads again. Without the emulation, acknowledging sends nothing.
        "ack_emulation": False,
        "socket_timeout": _SECONDS_TO_ANSWER,
        "socket_connect_timeout": _SECONDS_TO_ANSWER,
        "health_check_interval": _SECONDS_TO_ANSWER,
    }
    if CELERY_BROKER_URL.startswith("rediss"):
        # kombu would check nothing. Any ssl_* options in the URL replace these, and redis-py
        # then checks the certificate and its name unless they say otherwise.
        CELERY_BROKER_USE_SSL = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}
else:
    CELERY_BROKER_TRANSPORT_OPTIONS = {
        "confirm_publish": True,  # or the scheduler would never wait for an answer
        "read_timeout": _SECONDS_TO_ANSWER,
        "write_timeout": _SECONDS_TO_ANSWER,
    }

CELERY_BROKER_HEARTBEAT = 2 * _SECONDS_TO_ANSWER
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
# Long jobs have a queue of their own, so that the others never wait behind all of them.
CELERY_TASK_QUEUES: dict[str, Any] = {"celery": {}, "tables": {"exchange": "tables"}}
CELERY_TASK_ROUTES = {
    "allocation.builds.tasks.count_audiences": {"queue": "tables"},
    "allocation.imports.tasks.work": {"queue": "tables"},
    "allocation.tables.tasks.work": {"queue": "tables"},
    "allocation.reports.tasks.study": {"queue": "tables"},
}
CELERY_TASK_IGNORE_RESULT = True
CELERY_TASK_PUBLISH_RETRY = False
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = True  # silences its warning
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_WORKER_REDIRECT_STDOUTS = False

# Each task looks for what is due, so it does not matter when, or how often, it runs.
_SECONDS_BETWEEN_RUNS = {
    "adcell_site.tasks.forget_old_backup": 3600,
    "advertisers.tasks.close_months": 600,
    "advertisers.tasks.send_letters": 5,
    "advertisers.tasks.warn_of_budgets": 30,
    "advertisers.webhooks.tasks.deliver": 2,
    "advertisers.webhooks.tasks.prune": 3600,
    "allocation.builds.tasks.count_audiences": 10,
    "allocation.redemptions.tasks.reassess_stores": 600,
    "allocation.redemptions.tasks.tidy": 3600,
    "allocation.imports.tasks.sweep": 30,
    "allocation.decisions.tasks.refund_undelivered": 10,
    "allocation.decisions.tasks.rotate_log": 3600,
    "allocation.decisions.tasks.carry_budgets_forward": 3600,
    "allocation.reports.tasks.refresh_totals": 15,
    "allocation.reports.tasks.study": 30,
    "allocation.tables.tasks.sweep": 5,
    "common.tasks.beat": 10,
    "common.tasks.tidy": 3600,
    "customers.tasks.call_network": 5,
    "customers.tasks.forget_ended_stays": 120,
    "customers.tasks.plan_subscriptions": 60,
    "customers.tasks.refresh_segments": 60,
    "customers.tasks.tidy": 3600,
    "workflows.tasks.clear_sensitive_places": 15,
    "workflows.tasks.erase_closed_customers": 3600,
    "portals.feed.tasks.take_geofence_stays": 15,
    "messaging.tasks.prune": 3600,
    "messaging.tasks.stand_in": 30,
}
CELERY_BEAT_SCHEDULE = {
    task: {
        "task": task,
        "schedule": seconds,
        "last_run_at": datetime(2000, 1, 1, tzinfo=UTC),  # so it also runs at each start
        "options": {"expires": seconds, "confirm_timeout": _SECONDS_TO_ANSWER},
    }
    for task, seconds in _SECONDS_BETWEEN_RUNS.items()
}
