"""The live server's connections to the database, kept between requests as the product's are."""

from contextlib import suppress

import pytest
from django.core.servers.basehttp import ThreadedWSGIServer
from django.db import connection, connections


@pytest.fixture(autouse=True)
def keep_connections(request, monkeypatch):
    """Django's server opens one for each request, which costs more than most requests do."""
    if "live_server" not in request.fixturenames:
        yield
        return
    idle, is_over, serve = [], False, ThreadedWSGIServer.process_request_thread

    def serve_on_a_kept_connection(server, *client):
        try:
            kept = idle.pop()
        except IndexError:
            kept = connection.copy()
            kept.settings_dict["CONN_MAX_AGE"] = None
            kept.inc_thread_sharing()
        connections["default"] = kept
        serve(server, *client)
        idle.append(kept)
        if is_over:
            _close(idle)

    monkeypatch.setattr(ThreadedWSGIServer, "process_request_thread", serve_on_a_kept_connection)
    monkeypatch.setattr(ThreadedWSGIServer, "_close_connections", lambda server: None)
    yield
    is_over = True
    _close(idle)


def _close(idle):
    with suppress(IndexError):
        while True:
            idle.pop().close()
