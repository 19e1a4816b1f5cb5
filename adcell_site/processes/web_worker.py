"""One web process: Waitress, under gunicorn's master.

Waitress reads each request whole before a thread takes it, and buffers the answer, so a slow client
holds a socket and no thread. It only times out silence, so the deadlines are added here.
Granian would not do: its WSGI server reads a body in the thread, and has no deadline for it.
"""

import logging
import os
import resource
import time
from collections.abc import MutableSequence
from contextlib import suppress
from typing import Any

from gunicorn.workers.base import Worker
from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import create_server
from waitress.utilities import RequestEntityTooLarge

from common import limits
from common.api.json import dumps, too_large

_THREADS = 4
_CONNECTIONS = 4_000
_IDLE_SECONDS = 30
_GIVE_WAY_SECONDS = 0.002
# A body that is only somewhat too long is read to its end, so that its client reads the refusal.
_API_BYTES_READ = 4 * limits.REQUEST_BYTES


class _ApiBodyTooLarge(RequestEntityTooLarge):
    def to_response(self, ident: Any = None) -> Any:
        headers = [("Content-Type", "application/json")]
        return f"{self.code} {self.reason}", headers, dumps(too_large().as_json())


class _Request(HTTPRequestParser):
    path: str  # once the headers are in

    def __init__(self, adj: Any) -> None:
        super().__init__(adj)
        self._begun = time.monotonic()

    def received(self, data: bytes) -> int:
        """Parse more of the request, and refuse an API body that is far too long."""
        consumed = super().received(data)
        too_long = max(self.content_length, self.body_bytes_received) > _API_BYTES_READ
        if too_long and self.path.startswith("/api/"):
            self.error, self.completed = _ApiBodyTooLarge(""), True
        return consumed

    def is_late(self, now: float) -> bool:
        """Whether the request's headers or body have taken longer to arrive than is allowed."""
        allowed: float = limits.HEADER_SECONDS
        if self.headers_finished:
            allowed += limits.BODY_SECONDS + self.body_bytes_received / limits.BODY_BYTES_A_SECOND
        return now - self._begun > allowed


class _Channel(HTTPChannel):
    parser_class = _Request

    def writable(self) -> bool:
        # A thread that is answering flushes by itself. Polling meanwhile would spin on the GIL.
        if not self.outbuf_lock.acquire(blocking=False):
            return False
        self.outbuf_lock.release()
        return super().writable()


class WaitressWorker(Worker):
    # Set by the master, before it forks:
    open_connections: MutableSequence[int]  # of each worker, in memory that they share
    position: int  # this one's, in that

    _is_called = False  # a new connection is waiting

    def run(self) -> None:
        # It warns whenever a request waits for a thread.
        logging.getLogger("waitress.queue").disabled = True
        channels: dict[int, Any] = {}
        server: Any = create_server(
            self.wsgi,
            map=channels,
            sockets=[listener.sock for listener in self.sockets],
            threads=_THREADS,
            backlog=self.cfg.backlog,
            connection_limit=_connections_allowed(),
            channel_timeout=_IDLE_SECONDS,
            cleanup_interval=1,
            max_request_body_size=2 * limits.UPLOAD_BYTES,
            recv_bytes=1 << 16,
            clear_untrusted_proxy_headers=False,  # the settings say when to trust them
            log_socket_errors=False,
            ident="",
        )
        server.channel_class = _Channel
        accept = server.handle_accept
        server.handle_accept = lambda: setattr(self, "_is_called", True)
        while self.alive and self.ppid == os.getppid():
            self.notify()
            _drop_late_requests(server)
            until = time.monotonic() + 0.5
            while time.monotonic() < until:
                self.open_connections[self.position] = len(server.active_channels)
                wasyncore.poll2(0.5, channels)
                if self._is_called:
                    self._is_called = False
                    self._give_way(server, channels)
                    accept()  # unless another worker has
        server.accepting = False
        # Finish the answers under way. The master kills a worker that takes too long.
        while any(c.requests or c.total_outbufs_len for c in server.active_channels.values()):
            wasyncore.poll2(0.05, channels)

    def _give_way(self, server: Any, channels: dict[int, Any]) -> None:
        """Serve only the open connections for a moment, if another worker has fewer.

        A connection stays with its worker, so a feed's few could otherwise share one core. Python
        is two thirds of a decision's CPU time, so on two cores that would cost a fifth of the rate.
        """
        if len(server.active_channels) > min(self.open_connections):
            server.accepting, until = False, time.monotonic() + _GIVE_WAY_SECONDS
            while time.monotonic() < until:
                wasyncore.poll2(_GIVE_WAY_SECONDS, channels)
            server.accepting = True


def _drop_late_requests(server: Any) -> None:
    now = time.monotonic()
    for channel in list(server.active_channels.values()):
        if channel.request and not channel.requests and channel.request.is_late(now):
            channel.handle_close()


def _connections_allowed() -> int:
    """Raise the limit on open files, and return how many connections it has room for.

    Each may need a socket and a file for its body, and many systems allow 1,024 files.
    """
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 3 * _CONNECTIONS
    files = max(soft, wanted if hard == resource.RLIM_INFINITY else min(wanted, hard))
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (files, hard))
    return min(_CONNECTIONS, resource.getrlimit(resource.RLIMIT_NOFILE)[0] // 3)
