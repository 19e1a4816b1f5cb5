"""An upgrade while the last release is really running, from a checkout of its commit."""

import json
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import requests

from tests.homes import MANAGE, free_port, skip_fsync
from tests.releases.test_upgrade import RELEASES, load_dump, stored_rows
from tests.test_manual import shown
from tests.waiting import eventually

COMMIT, RELEASE = "75b1929", RELEASES[1]
FACTS = json.loads((RELEASE / "facts.json").read_text())
# They need no database, or look at its schema as it is. Every other command must refuse.
HARMLESS = {
    *("backtest", "check", "collectstatic", "diffsettings", "findstatic", "solve", "spectacular"),
    *("backup", "dbshell", "makemigrations", "restore", "showmigrations", "sqlmigrate"),
}
READERS = {"audit", "dumpdata", "export_scenario", "export_table"}


@pytest.fixture
def old_manage(tmp_path):
    archive = ["git", "archive", COMMIT, "--", ".", ":!tests", ":!docs"]
    files = shutil.which("git") and subprocess.run(archive, cwd=MANAGE.parent, capture_output=True)
    if not files or files.returncode:
        pytest.skip(f"needs git, and a clone that has the commit {COMMIT}")
    (tmp_path / "old").mkdir()
    subprocess.run(["tar", "-x"], input=files.stdout, cwd=tmp_path / "old", check=True)
    return tmp_path / "old" / "manage.py"


class Machine:
    """A home with a release installed, and its processes as systemd would run them."""

    def __init__(self, home, manage):
        self.home, self.manage, self.units = home, manage, {}
        home.env |= {"ADCELL_WEB_WORKERS": "1", "ADCELL_WORKER_PROCESSES": "1"}
        self.port = free_port()

    def adcell(self, *arguments, **options):
        env = {} if self.manage == MANAGE else {"NUMBA_DISABLE_JIT": "1"}  # it has none compiled
        # Not in this checkout: Celery puts the current folder first on Python's path.
        command = [sys.executable, self.manage, *arguments]
        return self.home.spawn(command, env, cwd=self.home.path, **options)

    def start(self, *names):
        for name in names:
            self.units[name] = self.adcell(name, *(["--port", str(self.port)] * (name == "web")))

    def signal(self, number):
        for unit in self.units.values():
            for process in [unit, *psutil.Process(unit.pid).children(recursive=True)]:
                process.send_signal(number)

    def stop(self, *names):
        for name in names or list(self.units):
            self.units[name].terminate()
            self.units.pop(name).wait()

    def decide(self):
        """The status of a decision about nobody, which is 404 from a server that works."""
        assert self.units["web"].poll() is None
        try:
            return requests.post(
                f"http://127.0.0.1:{self.port}/api/v1/decisions/",
                json={"customer_id": "?", "place_id": "?"},
                headers={"Authorization": f"Bearer {FACTS['keys']['feed']}"},
                timeout=60,
            ).status_code
        except requests.ConnectionError:
            return None

    def follow(self, line):
        """Do one line of the manual's procedure."""
        match shlex.split(line, comments=True):
            case ["sudo", "systemctl", "stop", "adcell@*"]:
                self.stop()
            case ["sudo", "/opt/adcell/bin/pip", "install", *_]:
                self.manage = MANAGE
            case ["/opt/adcell/bin/adcell", *arguments]:
                assert self.adcell(*arguments).wait() == 0, line
            case ["sudo", "systemctl", "start", *units]:
                self.start(*(unit.removeprefix("adcell@") for unit in units))
            case _:
                pytest.fail(f"This test cannot follow: {line}")


def all_that_is_stored(home):
    columns = "SELECT table_name, column_name, data_type FROM information_schema.columns"
    tops = [path for path in home.path.iterdir() if path.name != "postgres"]
    files = [path for top in tops for path in (top, *top.rglob("*")) if path.is_file()]
    return stored_rows(home), set(home.sql(columns)), {path: path.read_bytes() for path in files}


def test_nothing_changes_until_the_old_release_stops_and_then_the_manual_upgrades(
    old_manage, home, other_home, tmp_path
):
    shutil.copytree(RELEASE / "home", home.path, dirs_exist_ok=True)
    home.postgres.start()
    skip_fsync(home.path)
    home.postgres.stop()
    home.postgres.use()
    load_dump(RELEASE, home)
    home.sql("DELETE FROM common_heartbeat")
    machine = Machine(home, old_manage)
    machine.start("web", "send_sms")
    eventually(lambda: machine.decide() == 404 and home.sql("SELECT FROM common_heartbeat"))

    machine.signal(signal.SIGSTOP)  # they stay connected, and any change is the new release's
    before = all_that_is_stored(home)
    (scratch := tmp_path / "scratch").mkdir()
    trying = home.spawn(
        [sys.executable, Path(__file__).with_name("try_each_command.py")],
        env={"PYTHONPATH": str(MANAGE.parent)},
        cwd=scratch,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
    )
    tried = json.loads(trying.communicate(timeout=600)[0])
    assert all_that_is_stored(home) == before
    machine.signal(signal.SIGCONT)

    def refused_with(words):
        return {name for name, (status, said) in tried.items() if status == 1 and words in said}

    listing, advising = refused_with("unnamed, from a local"), refused_with("does not upgrade it")
    assert tried.keys() - listing - advising == HARMLESS, tried
    assert {"migrate", "serve", "web", "createsuperuser"} <= listing and advising >= READERS
    assert tried["backup"][0] == 0 and machine.decide() == 404

    home.env["DATABASE_URL"] = home.postgres.url  # as under systemd
    for line in shown("deployment.md", "systemctl stop").splitlines():
        machine.follow(line)
    eventually(lambda: machine.decide() == 404)
    machine.stop()

    # An old sender that is started again cannot work, and the old release takes its backup back.
    machine.manage = old_manage
    again = machine.adcell("send_sms", stderr=subprocess.PIPE)
    assert "max_silence_minutes does not exist" in again.communicate(timeout=60)[1]
    back = Machine(other_home, old_manage).adcell("restore", home.path / "before-upgrade.tar")
    assert back.wait() == 0
    other_home.postgres.start()
    assert stored_rows(other_home)["django_migrations"] == before[0]["django_migrations"]
