"""Keeps the product's processes running, and leaves none behind however it ends."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from types import FrameType

_SUPERVISED = "_ADCELL_SUPERVISED"
_SECONDS_TO_STOP = 6
_SECONDS_BETWEEN_STARTS = 3

logger = logging.getLogger(__name__)


class _Child:
    def __init__(self, arguments: Sequence[str], env: Mapping[str, str], fds: Sequence[int]):
        self.arguments, self._env, self._fds = arguments, env, fds
        self.start()

    def start(self) -> None:
        self.started = time.monotonic()
        self.process = subprocess.Popen(
            [sys.executable, sys.argv[0], *self.arguments],
            env={**os.environ, **self._env, _SUPERVISED: "1"},
            # The pipe closes when the supervisor dies, even by SIGKILL.
            stdin=subprocess.PIPE,
            stdout=sys.stderr,
            pass_fds=self._fds,
            start_new_session=True,
        )

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.communicate()


class Supervisor:
    def __init__(self, env: Mapping[str, str]) -> None:
        self._env = env
        self._children: list[_Child] = []
        self.stopping = False

    def __enter__(self) -> "Supervisor":
        signal.signal(signal.SIGINT, self._on_signal)
        signal.signal(signal.SIGTERM, self._on_signal)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            signal.signal(signal.SIGHUP, self._on_signal)
        return self

    def __exit__(self, *error: object) -> None:
        for child in self._children:
            child.process.terminate()
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for child in self._children:
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(max(0, deadline - time.monotonic()))
            child.kill()

    def run(self, *arguments: str, fds: Sequence[int] = ()) -> None:
        """Start an `adcell` command."""
        self._children.append(_Child(arguments, self._env, fds))

    def restart_the_dead(self) -> None:
        for child in self._children:
            rested = time.monotonic() - child.started > _SECONDS_BETWEEN_STARTS
            if child.process.poll() is not None and rested:
                name, status = child.arguments[0], child.process.returncode
                logger.warning("%s ended with status %s; starting it again", name, status)
                child.kill()
                child.start()

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.stopping = True


def is_supervised() -> bool:
    return _SUPERVISED in os.environ


def stop_with_supervisor() -> None:
    def watch() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_SECONDS_TO_STOP)
        os.killpg(0, signal.SIGKILL)

    del os.environ[_SUPERVISED]
    threading.Thread(target=watch, daemon=True).start()
