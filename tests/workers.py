"""Real Celery workers, which share only PostgreSQL and the broker with a test."""

import os
import subprocess
import sys

import pytest

from tests.homes import kill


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
