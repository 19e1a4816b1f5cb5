"""The web server."""

import gc
import os
import socket
from collections.abc import Callable
from multiprocessing.sharedctypes import RawArray
from typing import Any
from wsgiref.types import WSGIApplication

from django.conf import settings
from django.db import connections
from django.urls import get_resolver
from gunicorn.app.base import BaseApplication

from common.errors import Refusal

_NO_WORKER = 2**31 - 1  # as a count of connections, it is never the fewest


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        detail = f"Cannot listen on {host}:{port}: {cause}. Choose another with --port."
        raise Refusal("cannot_listen", detail) from None


def run(
    application: WSGIApplication, *, descriptor: int, after_fork: Callable[[], None] = lambda: None
) -> None:
    """Serve on a listening socket until stopped."""
    # Imports every page now, so that workers share the memory and no request waits for it.
    get_resolver().reverse_dict  # noqa: B018
    connections.close_all()
    # The collector would walk all that was imported, and stall a request each time.
    gc.freeze()
    _Gunicorn(application, descriptor, after_fork).run()


class _Gunicorn(BaseApplication):
    def __init__(
        self, application: WSGIApplication, descriptor: int, after_fork: Callable[[], None]
    ) -> None:
        self._application, self._descriptor, self._after_fork = application, descriptor, after_fork
        # A reload starts the new workers before it stops the old.
        self._open_connections = RawArray("i", [_NO_WORKER] * 2 * settings.WEB_WORKERS)
        super().__init__()

    def load_config(self) -> None:
        options = {
            "bind": f"fd://{self._descriptor}",
            "workers": settings.WEB_WORKERS,
            "worker_class": "adcell_site.processes.web_worker.WaitressWorker",
            "pre_fork": self._give_position,
            "post_worker_init": lambda worker: self._after_fork(),
            "child_exit": self._free_position,
            "graceful_timeout": 4,
            "loglevel": "warning",
            "control_socket_disable": True,
        }
        for name, value in options.items():
            self.cfg.set(name, value)

    def load(self) -> WSGIApplication:
        return self._application

    def _give_position(self, master: Any, worker: Any) -> None:
        counts = self._open_connections
        if _NO_WORKER not in counts:
            counts = RawArray("i", [_NO_WORKER])  # of its own, so it never gives way
        worker.open_connections, worker.position = counts, list(counts).index(_NO_WORKER)
        counts[worker.position] = 0

    def _free_position(self, master: Any, worker: Any) -> None:
        worker.open_connections[worker.position] = _NO_WORKER
