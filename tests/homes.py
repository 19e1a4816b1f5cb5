"""The product as its users run it: commands in a home of their own."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import psycopg2
import pytest

from adcell_site.embedded import EmbeddedPostgres

MANAGE = Path(__file__).parent.parent / "manage.py"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Home:
    def __init__(self, path):
        self.path = path
        self.postgres = EmbeddedPostgres(path)
        inherited = os.environ.keys() - {"DATABASE_URL", "DJANGO_SETTINGS_MODULE"}
        self.env = {name: os.environ[name] for name in inherited} | {"ADCELL_HOME": str(path)}
        self._started = []

    def run(self, *arguments, check=True):
        done = subprocess.run(
            [sys.executable, MANAGE, *arguments], env=self.env, capture_output=True, text=True
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == 0 or not check, done.stdout + done.stderr
        return done

    def start(self, *arguments, **options):
        return self.spawn([sys.executable, MANAGE, *arguments], **options)

    def spawn(self, command, env=None, **options):
        """Whatever is left of it is killed when the test ends."""
        env = self.env | (env or {})
        process = subprocess.Popen(command, env=env, start_new_session=True, text=True, **options)
        self._started.append(process)
        return process

    def connect(self):
        return closing(psycopg2.connect(self.postgres.url))

    def sql(self, statement, *arguments):
        with self.connect() as connection, connection, connection.cursor() as cursor:
            cursor.execute(statement, arguments or None)
            return cursor.fetchall() if cursor.description is not None else None

    def close(self):
        for process in self._started:
            kill(process)
        self.postgres.stop()


def kill(process):
    """kill -9 a process that a test started, and all that it started."""
    if process.poll() is None:
        for each in [process, *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(ProcessLookupError):
                os.kill(each.pid, signal.SIGKILL)
    process.wait()
    if process.stdout:
        process.stdout.close()


def skip_fsync(home_path):
    """From its next start, this home's database does not wait for the disk."""
    # PostgreSQL also searches all its buffers whenever a table is emptied or dropped.
    settings = "fsync = off\nfull_page_writes = off\nshared_buffers = 64MB\n"
    (home_path / "postgres" / "postgresql.auto.conf").write_text(settings)


@contextmanager
def temporary_home():
    # Not under tmp_path, whose parents PostgreSQL would have to open up if it runs as root.
    with (
        tempfile.TemporaryDirectory(prefix="adcell-home-") as path,
        closing(Home(Path(path).resolve())) as made,
    ):
        yield made


@pytest.fixture
def home():
    """An empty folder, as at a first start. `migrated_home` is quicker."""
    with temporary_home() as made:
        yield made


@pytest.fixture
def other_home():
    with temporary_home() as made:
        yield made
