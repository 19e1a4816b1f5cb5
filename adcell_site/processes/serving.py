"""The whole product under one command."""

import fcntl
import http.client
import logging
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from django.conf import settings
from django.db import connection

from adcell_site import database
from adcell_site.processes import web
from adcell_site.processes.supervisor import Supervisor
from common.errors import Refusal

_HOST = "127.0.0.1"
# Long enough for the children of a killed supervisor to let go of its port.
_SECONDS_TO_WAIT_FOR_PORT = 8
_SECONDS_BETWEEN_LOOKS = 0.25

logger = logging.getLogger(__name__)


def serve(
    *,
    port: int,
    announce: Callable[[str], None],
    prepare: Callable[[], object] | None = None,
    also: Sequence[str] = (),
) -> None:
    """Run until a signal. `announce` gets the address, and `also` names further commands."""
    with _only_server() as was_killed, closing(_listen(port, patiently=was_killed)) as listener:
        if prepare:
            prepare()
        connection.close()
        port = listener.getsockname()[1]
        address = f"http://{_HOST}:{port}"
        with Supervisor({"ADCELL_PUBLIC_URL": settings.CHOSEN_URL or address}) as supervisor:
            supervisor.run("web", "--fd", str(listener.fileno()), fds=[listener.fileno()])
            for command in ("worker", "scheduler", "send_sms", *also):
                supervisor.run(command)
            announced = False
            while not supervisor.stopping:
                _mend(supervisor)
                if not announced and (announced := _is_healthy(port)):
                    announce(address)
                time.sleep(_SECONDS_BETWEEN_LOOKS)


@contextmanager
def _only_server() -> Iterator[bool]:
    """Yields whether the last server of this home ended without tidying up."""
    with (settings.HOME / "serve.lock").open("a+") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            detail = f"AdCell is already serving from {settings.HOME}."
            raise Refusal("already_serving", detail) from None
        was_killed = lock.tell() > 0
        print("serving", file=lock, flush=True)
        try:
            yield was_killed
        finally:
            lock.truncate(0)


def _listen(port: int, *, patiently: bool) -> socket.socket:
    deadline = time.monotonic() + _SECONDS_TO_WAIT_FOR_PORT * patiently
    while True:
        try:
            return web.listen(_HOST, port)
        except Refusal:
            if time.monotonic() >= deadline:
                raise
            time.sleep(_SECONDS_BETWEEN_LOOKS)


def _mend(supervisor: Supervisor) -> None:
    try:
        database.revive()
    except Refusal as refusal:
        logger.warning("%s", refusal.detail)
    supervisor.restart_the_dead()


def _is_healthy(port: int) -> bool:
    with closing(http.client.HTTPConnection(_HOST, port, timeout=1)) as client:
        try:
            client.request("GET", "/healthz")
            return client.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False
