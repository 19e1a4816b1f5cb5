"""Real Celery workers, which share only PostgreSQL and the broker with a test."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest


@pytest.fixture
def start_worker(database_url):
    started = []

    def start():
        celery = [sys.executable, "-m", "celery", "--app", "adcell_site.celery", "--quiet"]
        settings = {"DATABASE_URL": database_url, "DJANGO_SETTINGS_MODULE": "adcell_site.settings"}
        started.append(
            subprocess.Popen(
                [*celery, "worker", "--concurrency", "1"],
                env=os.environ | settings,
                start_new_session=True,
            )
        )
        return started[-1]

    yield start
    for worker in started:
        kill(worker)


def kill(worker):
    if worker.returncode is None:
        with suppress(ProcessLookupError):
            os.killpg(worker.pid, signal.SIGKILL)
        worker.wait()


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
