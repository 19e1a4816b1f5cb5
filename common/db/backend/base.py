"""Django's PostgreSQL backend, with the checks that a managed database and a pooler call for.

Each connection is to a server that takes writes, has a session of its own there, and loses its
locks soon after its machine vanishes.
"""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import psycopg2
from django.db.backends.postgresql import base

from common.db.outages import ReadOnlyServer

# A machine that vanishes closes no connection, and by default the server waits over two hours for
# it. These are SET, and not sent as start-up options, since PgBouncer refuses those.
_PROBE_THE_CLIENT = """
    SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4;
    SET tcp_user_timeout = '30s'
"""
_IS_READ_ONLY = "SHOW transaction_read_only"
_SESSION = "SELECT pg_backend_pid()"
_TURNS_TO_CATCH_A_POOLER = 5
_SHARED_SESSIONS = (
    "DATABASE_URL leads to a pooler that shares sessions among its clients, so two processes could "
    "hold the same lock. Connect to PostgreSQL itself, or in PgBouncer set pool_mode = session."
)
_NO_SESSION = (
    "The database let us in, but gave no session in {} s. If it is behind a pooler, the pool is "
    "too small: raise PgBouncer's default_pool_size, as docs/deployment.md says."
)


class DatabaseWrapper(base.DatabaseWrapper):
    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        if "," in conn_params.get("host", ""):
            # libpq then picks the primary. Not for one host, which may be a pooler that goes on
            # greeting its clients as a standby after the promotion.
            conn_params = {"target_session_attrs": "read-write", **conn_params}
        made = super().get_new_connection(conn_params)
        try:
            made.autocommit = True
            with _answering_in_time(made, conn_params):
                session = _ask(made, _SESSION)
            if session != made.info.backend_pid:  # a pooler makes that number up
                _refuse_shared_sessions(made, conn_params)
            if _ask(made, f"{_PROBE_THE_CLIENT}; {_IS_READ_ONLY}") == "on" and self._must_write:
                # A pooler would hand this session out again, but not one left in a transaction.
                _ask(made, f"BEGIN; {_SESSION}")
                raise ReadOnlyServer("The server is read-only, as a standby is.")
        except BaseException:
            made.close()
            raise
        return made

    def is_usable(self) -> bool:
        """Asked before each request and after an error. A read-only session is not kept."""
        if self.connection is None:
            return False
        try:
            return _ask(self.connection, _IS_READ_ONLY) == "off" or not self._must_write
        except psycopg2.Error:
            return False

    @property
    def _must_write(self) -> bool:
        wanted = self.settings_dict["OPTIONS"].get("target_session_attrs", "read-write")
        return wanted in ("read-write", "primary")


def _refuse_shared_sessions(ours: Any, conn_params: dict[str, Any]) -> None:
    """Two clients take turns. Only in session mode does each keep one session, and not the same."""
    with closing(psycopg2.connect(**conn_params)) as other:
        other.autocommit = True
        # Each asks twice running, or a pooler that deals two sessions in turn would pass.
        turns = [ours, ours, other, other] * _TURNS_TO_CATCH_A_POOLER
        with _answering_in_time(ours, conn_params), _answering_in_time(other, conn_params):
            pairs = {(client, _ask(client, _SESSION)) for client in turns}
    if len(pairs) != 2 or len({session for _, session in pairs}) != 2:
        raise psycopg2.OperationalError(_SHARED_SESSIONS)


@contextmanager
def _answering_in_time(connection: Any, conn_params: dict[str, Any]) -> Iterator[None]:
    """Hold the block to `connect_timeout`. A full pool lets clients in, and keeps them waiting.

    libpq cannot time a statement out, so a timer shuts its socket down.
    """
    seconds = int(conn_params.get("connect_timeout", 0))
    is_late = threading.Event()

    def hang_up() -> None:
        is_late.set()
        with suppress(OSError):
            wire.shutdown(socket.SHUT_RDWR)

    with socket.socket(fileno=os.dup(connection.fileno())) as wire:
        timer = threading.Timer(seconds if seconds > 0 else threading.TIMEOUT_MAX, hang_up)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            if is_late.is_set():
                raise psycopg2.OperationalError(_NO_SESSION.format(seconds)) from None


def _ask(connection: Any, statement: str) -> Any:
    """The one value that a statement returns."""
    with connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchone()[0]
