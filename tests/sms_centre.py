"""An SMPP server that we did not write, and real `send_sms` processes to bind to it."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from tests.waiting import eventually

_TESTS = Path(__file__).parent
THROTTLED = 0x58


class SmsCentre:
    def __init__(self, key_and_certificate=""):
        if not (shutil.which("node") and (_TESTS / "node_modules" / "smpp").is_dir()):
            pytest.skip("needs Node, and: npm ci --prefix tests")
        self._events = []
        self._process = subprocess.Popen(
            ["node", _TESTS / "sms_centre.js", key_and_certificate],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )
        self._reader = threading.Thread(target=self._read)
        self._reader.start()
        self.port = eventually(lambda: self.events("listening"))[0]["port"]
        self.env = {
            "ADCELL_SMS_URL": f"smpp://adcell:secret@127.0.0.1:{self.port}",
            "ADCELL_SMS_FROM": "55555",
        }

    def events(self, *names):
        return [event for event in self._events if event["event"] in names]

    @property
    def taken(self):
        """Each segment that it would have passed to a phone, whether or not it said so."""
        return self.events("taken")

    def set(self, **options):
        """`script` is what to do with the next submits: "accept", "drop" (take it and hang up),
        "ignore" (take it in silence) or a status to refuse with. Also `delay_ms` before each
        answer, `receipts` (a state, or None), `deaf` (to keep-alives), `password`, `down`, and
        what to do once the script has run out: `by_sender` (a dictionary), or else `otherwise`.
        """
        self.do("set", **options)

    def text(self, phone, body):
        self.do("deliver", source_addr=phone.removeprefix("+"), short_message=body)

    def hold(self, phone, body):
        """A text that it keeps, and offers after every bind, until it is acknowledged."""
        self.do("offer", source_addr=phone.removeprefix("+"), short_message=body)

    def do(self, command, **fields):
        done = len(self.events("done"))
        print(json.dumps({"command": command, **fields}), file=self._process.stdin, flush=True)
        eventually(lambda: len(self.events("done")) > done, doing=lambda: time.sleep(0.005))

    def close(self):
        self._process.stdin.close()
        self._process.wait()
        self._reader.join()
        self._process.stdout.close()

    def _read(self):
        for line in self._process.stdout:
            self._events.append(json.loads(line))


@pytest.fixture
def sms_centre():
    centre = SmsCentre()
    yield centre
    centre.close()


@pytest.fixture
def start_sender(database_url):
    """`start_sender(**sms_centre.env)`: a `send_sms` process on the test database."""
    started = []

    def start(**env):
        ours = {"DATABASE_URL": database_url, "DJANGO_SETTINGS_MODULE": "adcell_site.settings"}
        command = [sys.executable, "-m", "django", "send_sms"]
        started.append(subprocess.Popen(command, env=os.environ | ours | env, cwd=_TESTS.parent))
        return started[-1]

    yield start
    for sender in started:
        sender.kill()
        sender.wait()
