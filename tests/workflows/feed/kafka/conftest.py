import os
import subprocess
import sys

import pytest

from tests import factories
from tests.homes import MANAGE, kill
from tests.kafka_cluster import Cluster

# The mock takes about a session to move a partition, and a real broker refuses one under 6 s.
QUICK_GROUP = "session.timeout.ms=4000 heartbeat.interval.ms=300"


@pytest.fixture
def kafka():
    with Cluster() as cluster:
        yield cluster


@pytest.fixture
def mall(transactional_db):
    """A place with a campaign that sends to everyone, at any hour."""
    factories.carrier(sending_start="00:00", sending_end="00:00", max_delay_minutes=60)
    factories.campaign(bid="0.01")
    return factories.place(external_id="mall", radius_m=400)


@pytest.fixture
def start_consumer(database_url, tmp_path):
    """`start_consumer(kafka.url)`: `consume` on the test database. Its `log()` is its output."""
    started = []

    def start(url, options="", **env):
        ours = {
            "DATABASE_URL": database_url,
            "DJANGO_SETTINGS_MODULE": "adcell_site.settings",
            "ADCELL_LOG_LEVEL": "info",
            "ADCELL_KAFKA_URL": url,
            "ADCELL_KAFKA_OPTIONS": f"{QUICK_GROUP} {options}",
        }
        log = tmp_path / f"consumer-{len(started)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [sys.executable, "-m", "django", "consume"],
                env=os.environ | ours | env,
                cwd=MANAGE.parent,
                stdout=output,
                stderr=output,
            )
        process.log = log.read_text
        started.append(process)
        return process

    yield start
    for process in started:
        kill(process)
        print(process.log())
