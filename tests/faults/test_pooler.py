"""AdCell behind a real PgBouncer."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from django.db import OperationalError, connection

from adcell_site import connection_names
from common.db import sql
from tests.homes import free_port
from tests.messaging.test_sender import queue_notices
from tests.messaging.texts import settled
from tests.waiting import eventually

pytestmark = pytest.mark.django_db(transaction=True)

_MANUAL = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text()
IN_THE_MANUAL = re.findall(r"^(\w+) = (\w+)$", _MANUAL, re.MULTILINE)


@pytest.fixture
def pooler(home, tmp_path):
    """`pooler(pool_mode="session")` starts one on the test database, and returns its address."""
    program = shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer")
    if not program:
        pytest.skip("needs pgbouncer")
    db = connection.settings_dict

    def start(**options):
        port, host = free_port(), db["OPTIONS"].get("host") or db["HOST"]
        login = f"user={db['USER']}" + (f" password={db['PASSWORD']}" if db["PASSWORD"] else "")
        options |= {"listen_addr": "127.0.0.1", "listen_port": port, "unix_socket_dir": ""}
        options |= {"auth_type": "any", "log_connections": 0, "log_disconnections": 0}
        if os.getuid() == 0:  # it refuses to run as root
            options["user"] = connection_owner(host)
        lines = ["[databases]", f"ads = host={host} port={db['PORT'] or 5432} {login}"]
        lines[-1] += f" dbname={db['NAME']}"
        lines += ["[pgbouncer]", *(f"{name} = {value}" for name, value in options.items())]
        (tmp_path / "pgbouncer.ini").write_text("\n".join(lines))
        process = home.spawn([program, "--quiet", tmp_path / "pgbouncer.ini"])

        def is_listening():
            assert process.poll() is None, "PgBouncer did not start."
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        eventually(is_listening)
        return port

    return start


def connection_owner(host):
    """Only the embedded server's own user may open its socket."""
    return Path(host).owner() if Path(host).is_dir() else "nobody"


def through(port, **options):
    """A connection of the product's own kind, which is not open yet."""
    made = connection.copy()
    made.settings_dict |= {"HOST": "127.0.0.1", "PORT": port, "NAME": "ads"}
    made.settings_dict["OPTIONS"] |= {"host": "127.0.0.1", "port": port, **options}
    return closing(made)


def url(port):
    return f"postgres://adcell@127.0.0.1:{port}/ads"


@pytest.mark.parametrize(
    "options",
    [
        {"pool_mode": "transaction"},
        {"pool_mode": "transaction", "default_pool_size": 1},
        {"pool_mode": "transaction", "server_round_robin": 1},
        {"pool_mode": "statement"},
    ],
)
def test_a_pooler_that_shares_sessions_is_refused(pooler, options):
    port = pooler(**options)
    with ExitStack() as stack:  # a busy pool has several sessions to deal out
        for _ in range(2 * options.get("server_round_robin", 0)):
            busy = stack.enter_context(closing(connection.Database.connect(url(port))))
            busy.cursor().execute("SELECT 1")
            stack.callback(busy.rollback)

    with through(port) as pooled, pytest.raises(OperationalError, match="pool_mode = session"):
        pooled.ensure_connection()


@pytest.mark.long
def test_a_sender_does_not_start_behind_such_a_pooler(pooler, home):
    home.env["DATABASE_URL"] = url(pooler(pool_mode="transaction"))

    sender = home.start("send_sms", stderr=subprocess.PIPE)

    assert "pool_mode = session" in sender.communicate(timeout=60)[1]
    assert sender.returncode == 1


def test_a_pool_that_is_too_small_is_named(pooler):
    port = pooler(pool_mode="session", default_pool_size=2)
    with through(port) as first, through(port, connect_timeout=1) as second:
        first.ensure_connection()

        with pytest.raises(OperationalError, match="pool is too small"):
            second.ensure_connection()
        first.close()
        second.ensure_connection()


def test_a_pooled_session_that_turned_read_only_does_not_go_back_into_the_pool(pooler):
    port = pooler(pool_mode="session", server_reset_query="")
    with through(port) as pooled:
        pooled.cursor().execute("SET default_transaction_read_only = on")
        pooled.close()

        with pytest.raises(OperationalError, match="read-only"):
            pooled.ensure_connection()
        pooled.cursor().execute("DELETE FROM common_heartbeat")


@pytest.mark.parametrize("adds_host", [0, 1])
def test_only_a_pooled_session_that_has_a_client_holds_an_upgrade_up(pooler, adds_host):
    port = pooler(pool_mode="session", application_name_add_host=adds_host)
    with through(port, fallback_application_name="") as pooled:
        pooled.ensure_connection()  # its check leaves a second session in the pool
        eventually(lambda: sql.rows("SELECT FROM pg_stat_activity WHERE query = 'DISCARD ALL'"))

        assert len(connection_names.of_other_releases()[1]) == 1


def test_in_session_mode_one_of_two_senders_sends_each_text_once(pooler, sms_centre, start_sender):
    assert ("pool_mode", "session") in IN_THE_MANUAL
    env = sms_centre.env | {"DATABASE_URL": url(pooler(**dict(IN_THE_MANUAL)))}
    start_sender(**env), start_sender(**env)
    asking = "SELECT FROM pg_stat_activity WHERE query ~ 'pg_try_advisory_loc[k]|RESE[T] idle'"
    eventually(lambda: sms_centre.events("bound") and sql.rows(asking))

    queue_notices(20)
    eventually(settled)

    assert len({each["text"] for each in sms_centre.taken}) == len(sms_centre.taken) == 20
    assert len(sms_centre.events("bound")) == 1
