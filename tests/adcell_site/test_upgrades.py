"""The guards round an upgrade. `tests/releases` runs them against a real earlier release."""

import os
import shutil
import subprocess
import tarfile
from contextlib import closing
from datetime import timedelta
from types import SimpleNamespace

import psycopg2
import pytest
from django.core.management import call_command
from django.db import OperationalError, connection, transaction
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from adcell_site import connection_names, schema, tasks, upgrades
from common.db import sql
from common.errors import Refusal
from tests.homes import free_port
from tests.waiting import eventually

MAKE_OLDER = "DROP TABLE django_session; DELETE FROM django_migrations WHERE app = 'sessions'"
MAKE_NEWER = "INSERT INTO django_migrations VALUES (DEFAULT, 'customers', '9999_later', now())"
NAMES = "SELECT application_name FROM pg_stat_activity WHERE pid <> pg_backend_pid()"


@pytest.fixture
def connect(database_url):
    """Opens a connection to the test's database, as another process would."""
    opened = []

    def open_one(name=""):
        opened.append(psycopg2.connect(database_url, application_name=name))
        return opened[-1]

    yield open_one
    for each in opened:
        each.close()
    eventually(lambda: not sql.rows(f"{NAMES} AND datname = current_database()"))


@pytest.fixture
def own_home(settings, tmp_path):
    settings.HOME, settings.EMBEDDED_DATABASE = tmp_path, True
    (tmp_path / "secret-key").write_text("secret")
    return tmp_path


def guard(*, ignore_unnamed=False, back_up=False):
    return upgrades.Upgrade(ignore_unnamed=ignore_unnamed, back_up=back_up).guard()


def test_the_files_name_the_migrations_that_django_finds(db):
    assert schema.released() == MigrationLoader(None).disk_migrations.keys() == schema.applied()


def test_an_older_releases_named_process_is_listed_and_no_flag_overrides_it(connect):
    connect("adcell 95 web 4711@till"), connect("adcell 9 worker 12@back")

    with pytest.raises(Refusal, match="adcell 9 worker 12@back"), guard(ignore_unnamed=True):
        pytest.fail("It migrated.")


def test_an_unnamed_connection_counts_as_old_unless_the_flag_is_given(connect):
    connect()

    with pytest.raises(Refusal, match=r"(?s)unnamed, from.*--ignore-unnamed-connections"), guard():
        pytest.fail("It migrated.")
    with guard(ignore_unnamed=True):
        pass


def test_an_unnamed_connection_counts_though_its_details_are_hidden(connect):
    connect()
    # As when a login acts as the tables' owner, who may not look into the login's sessions.
    with transaction.atomic():
        sql.execute("SET LOCAL ROLE pg_signal_backend")
        [listed] = connection_names.of_other_releases()[1]

    assert listed.startswith("unnamed (PostgreSQL's process ")


def test_this_releases_processes_and_other_programs_hold_up_no_upgrade(connect, capsys):
    connect(f"adcell {len(schema.released())} web 1@here"), connect("psql")

    with guard():
        assert capsys.readouterr().err == "Upgrading the database\n"


def test_an_old_process_that_connects_meanwhile_writes_nothing_and_undoes_it(connect):
    with pytest.raises(Refusal, match="was not upgraded"), guard():
        sql.execute("CREATE TABLE half_done ()")
        restarted = connect().cursor()
        with pytest.raises(psycopg2.errors.LockNotAvailable):
            restarted.execute("SET lock_timeout = 20; DELETE FROM messaging_suppression")

    assert "half_done" not in connection.introspection.table_names()


def test_the_embedded_database_keeps_only_the_last_backup_and_not_for_good(db, own_home):
    folder = own_home / "before-upgrade"
    (folder / ".adcell-killed").mkdir(parents=True)
    (folder / "adcell-20260101.tar").touch()

    with guard(back_up=True):
        [backup] = folder.iterdir()

    with tarfile.open(backup) as archive:
        assert {"database.dump", "secret-key"} <= set(archive.getnames())
    tasks.forget_old_backup()
    assert backup.stat().st_mode & 0o777 == 0o600
    written = (timezone.now() - upgrades.BACKUP_KEPT_FOR - timedelta(hours=1)).timestamp()
    os.utime(backup, (written, written))
    tasks.forget_old_backup()
    assert not backup.exists()


def test_with_no_room_for_a_backup_nothing_is_upgraded(db, own_home, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=65 << 20))

    with pytest.raises(Refusal, match=r"(?s)which has 65\..*--no-backup"), guard(back_up=True):
        pytest.fail("It migrated.")


@pytest.mark.long
def test_migrating_a_current_database_needs_nobody_to_stop(connect, capsys):
    connect()

    call_command("migrate", skip_checks=True)

    assert "No migrations to apply" in capsys.readouterr().out


def test_a_process_that_connects_again_after_a_later_upgrade_serves_nothing(
    transactional_db, api, client
):
    feed = api("feed")
    with closing(connection.copy()) as later:
        later.cursor().execute(MAKE_NEWER)
        connection.close()
        try:
            with pytest.raises(OperationalError, match=r"later release.*customers\.9999_later"):
                sql.execute("SELECT")
            query = {"customer_id": "c", "place_id": "p"}
            assert feed.post("/api/v1/decisions/", query, format="json").status_code == 503
            assert client.get("/healthz").status_code == 503
            assert client.get("/account/").status_code == 503
        finally:
            later.cursor().execute("DELETE FROM django_migrations WHERE name = '9999_later'")


def test_processes_that_start_together_upgrade_once_and_all_stop_for_a_later_release(migrated_home):
    home = migrated_home
    home.postgres.use()
    home.sql(MAKE_OLDER)
    commands = [["web", "--port", str(free_port())], ["worker"], ["scheduler"], ["send_sms"]]
    # Under the operator's own name for connections, which an older release would bear too.
    few = {"ADCELL_WEB_WORKERS": "1", "ADCELL_WORKER_PROCESSES": "1", "PGAPPNAME": "ads"}
    processes = [home.start(*each, env=few, stderr=subprocess.PIPE) for each in commands]
    names = {
        f"adcell {len(schema.released())} {name} {process.pid}"
        for (name, *_), process in zip(commands, processes, strict=True)
    }
    with closing(psycopg2.connect(home.postgres.url, application_name="test")) as session:
        session.autocommit = True
        cursor = session.cursor()

        def all_are_watching():
            assert [process.poll() for process in processes] == [None] * 4
            cursor.execute(f"{NAMES} AND state = 'idle' AND query ~ '^SELECT app, name'")
            return names <= {name.partition("@")[0] for (name,) in cursor.fetchall()}

        eventually(all_are_watching)

    home.sql(MAKE_NEWER)

    said = [process.communicate(timeout=60)[1] for process in processes]
    assert [process.returncode for process in processes] == [1] * 4
    assert all("Install that release here" in each for each in said)
    assert "".join(said).count("Upgrading the database") == 1
    assert len(list((home.path / "before-upgrade").iterdir())) == 1
    assert "A later release" in home.run("serve", "--port", "0", check=False).stderr
