"""The names of our connections to PostgreSQL, by which an upgrade tells whose they are.

A name is such as `adcell 150 web 4711@host`: the release's number of migrations, the command, and
the process. The first releases gave none.
"""

import os
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import connection

from adcell_site import schema
from common.db import sql

_NAME = re.compile(r"adcell (\d+) ")
_OPTIONS = settings.DATABASES["default"]["OPTIONS"]
# An operator's own name goes before ours, and an earlier release's connections bear it too.
_CHOSEN = _OPTIONS.get("application_name") or os.environ.get("PGAPPNAME", "")


def name_connections(command: str) -> str:
    """Name those that this process opens from now on, and return the name."""
    name = f"adcell {len(schema.released())} {command} {os.getpid()}@{socket.gethostname()}"
    # PostgreSQL would cut a longer one short, with a notice.
    _OPTIONS["fallback_application_name"] = name[:63]
    return name[:63]


@contextmanager
def despite_chosen_name() -> Iterator[None]:
    """Use our name in the block, so that processes which start together know each other."""
    if not _CHOSEN:
        yield
        return
    connection.close()
    _OPTIONS["application_name"] = _OPTIONS["fallback_application_name"]
    try:
        yield
    finally:
        _OPTIONS["application_name"] = _CHOSEN
        connection.close()


def of_other_releases() -> tuple[list[str], list[str]]:
    """Describe this database's connections that name another release, and our role's unnamed."""
    sql.execute("SELECT pg_stat_clear_snapshot()")  # or a transaction would see the same each time
    named, unnamed = [], []
    for pid, name, is_our_role, address, since in sql.rows(
        """
        SELECT pid, application_name,
            -- After SET ROLE, the kind, address and start of even our own login's are hidden.
            usename = session_user AND coalesce(backend_type = 'client backend', true),
            coalesce(host(client_addr), 'a local socket'), backend_start
        FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
            AND query IS DISTINCT FROM 'DISCARD ALL'  -- a pooler's session that has no client
        ORDER BY backend_start
        """
    ):
        if release := _NAME.match(name or ""):
            if int(release[1]) != len(schema.released()):
                named.append(f"{name} (PostgreSQL's process {pid})")
        elif is_our_role and _is_unnamed(name):
            details = f", from {address}, since {since:%Y-%m-%d %H:%M:%S} UTC" if since else ""
            unnamed.append(f"{name or 'unnamed'}{details} (PostgreSQL's process {pid})")
    return named, unnamed


def _is_unnamed(name: str) -> bool:
    """PgBouncer can add the client's address to a name, and then calls an unnamed one `app`."""
    return name in ("", _CHOSEN[:63]) or name.startswith(("app - ", f"{_CHOSEN} - "))
