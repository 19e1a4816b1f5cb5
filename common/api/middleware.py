import select
import time
from collections.abc import Callable
from functools import lru_cache
from math import inf
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections
from django.http import HttpRequest, HttpResponse
from django.template.response import SimpleTemplateResponse
from django.urls import resolve

_FOR_PROGRAMS = ("/api/", "/healthz", "/readyz", "/metrics")
_PAGE = "/api/v1/docs/"
_SECONDS_BETWEEN_CHECKS = 1
_resolve = lru_cache(maxsize=256)(resolve)


class ShortcutMiddleware:
    """Takes programs' requests straight to their view.

    They have no session, cookie or page, and the middleware for those costs a fifth of a decision.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        path = request.path_info
        if not path.startswith(_FOR_PROGRAMS) or path.startswith(_PAGE):
            return self._get_response(request)
        _trust_a_busy_connection()
        match = request.resolver_match = _resolve(path)
        response = match.func(request, *match.args, **match.kwargs)
        if isinstance(response, SimpleTemplateResponse):
            response.render()
        if not response.streaming:
            response["Content-Length"] = len(response.content)
        return response


def _trust_a_busy_connection() -> None:
    """Skip Django's health check, a round trip, if the database has only just answered one.

    A server that has stopped since will have closed the socket, which makes it readable.
    """
    database: Any = connections[DEFAULT_DB_ALIAS]
    now = time.monotonic()
    if now - getattr(database, "checked_at", -inf) > _SECONDS_BETWEEN_CHECKS:
        database.checked_at = now
    elif database.connection and not database.connection.closed:
        socket = select.poll()
        socket.register(database.connection, select.POLLIN)
        database.health_check_done = not socket.poll(0)
