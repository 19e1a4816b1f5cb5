"""Migrating the database: all or nothing, and never under an earlier release's processes."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

from django.conf import settings
from django.db import connection, transaction
from django.utils import timezone

from adcell_site import backups, connection_names, schema, vitals
from adcell_site.home import private_folder
from common.db import locks, sql
from common.errors import Refusal

# Erasure cannot reach a backup, so the one from before an upgrade does not stay for good.
BACKUP_KEPT_FOR = timedelta(days=14)
_BACKUPS = "before-upgrade"


class Upgrade:
    def __init__(self, *, ignore_unnamed: bool, back_up: bool) -> None:
        self._ignore_unnamed, self._back_up = ignore_unnamed, back_up
        self._holds_data = False

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Run the block's migrations in one transaction, with every table locked.

        A process of an earlier release that connects meanwhile can write nothing. The upgrade is
        then undone, and that process goes on with the schema that it knows.
        """
        self._holds_data = bool(schema.applied())
        self._refuse_if_in_use()
        if self._holds_data and self._back_up and settings.EMBEDDED_DATABASE:
            _back_up(at=timezone.now())
        _say("Upgrading the database" if self._holds_data else "Setting up the database")
        with transaction.atomic():
            _lock_every_table()
            self._refuse_if_in_use()
            yield
            self._refuse_if_in_use()

    def end_migration(self) -> None:
        """Call it after each migration in the block."""
        # PostgreSQL will not alter a table whose foreign keys are still to be checked.
        connection.check_constraints()
        self._refuse_if_in_use()

    def _refuse_if_in_use(self) -> None:
        if not self._holds_data:
            return
        named, unnamed = connection_names.of_other_releases()
        if self._ignore_unnamed:
            unnamed = []
        if not (named or unnamed):
            return
        lines = [
            "The database was not upgraded, since an older release may still be using it:",
            *(f"  {each}" for each in named + unnamed),
            "Stop its processes on every machine, and try again.",
        ]
        if unnamed:
            lines.append(
                "If the unnamed connections are not AdCell's, or are a pooler's idle ones, "
                "run: adcell migrate --ignore-unnamed-connections"
            )
        raise Refusal("older_release_running", "\n".join(lines))


@contextmanager
def one_at_a_time() -> Iterator[None]:
    """Wait for any other process that is migrating. Earlier releases take this lock too."""
    with locks.held("migrate"):
        schema.refuse_newer(connection)
        yield


def forget_old_backup(*, at: datetime) -> None:
    for path in _kept_files():
        if path.stat().st_mtime < (at - BACKUP_KEPT_FOR).timestamp():
            _delete(path)


def _back_up(*, at: datetime) -> None:
    """Back the home up into itself, in place of the backup from the last upgrade."""
    folder = private_folder(settings.HOME / _BACKUPS)
    earlier = _kept_files()
    to = folder / f"adcell-{at:%Y%m%d-%H%M%S-%f}.tar"
    try:
        _check_room()
        backups.back_up(to, at=at)
    except (Refusal, OSError) as error:
        raise Refusal(
            "no_backup",
            f"The database was not upgraded, since it could not be backed up first: {error}\n"
            "Mend that, or run `adcell backup FILE` to another disk, and then "
            "`adcell migrate --no-backup`.",
        ) from None
    for path in earlier:
        _delete(path)
    _say(f"Wrote {to}. It holds keys and personal data, and is kept {BACKUP_KEPT_FOR.days} days.")


def _check_room() -> None:
    """A disk that the backup filled would stop PostgreSQL, whose migrations need room too."""
    [(database,)] = sql.rows("SELECT pg_database_size(current_database())")
    uploads = sum(path.stat().st_size for path in Path(settings.MEDIA_ROOT).rglob("*"))
    needed = database + uploads + vitals.LEAST_FREE_BYTES
    if (free := shutil.disk_usage(settings.HOME).free) < needed:
        detail = f"It needs {needed >> 20:,} MB free in {settings.HOME}, which has {free >> 20:,}."
        raise Refusal("no_room", detail)


def _kept_files() -> list[Path]:
    """The backups, and the drafts of any that was killed."""
    folder = settings.HOME / _BACKUPS
    return [*folder.glob("adcell-*.tar"), *folder.glob(f"{backups.DRAFT_PREFIX}*")]


def _delete(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _lock_every_table() -> None:
    [(tables,)] = sql.rows(
        "SELECT string_agg(quote_ident(tablename), ', ' ORDER BY tablename) FROM pg_tables"
        " WHERE schemaname = current_schema() AND pg_has_role(tableowner, 'USAGE')"
    )
    if tables:
        sql.execute(f"LOCK TABLE {tables}")


def _say(text: str) -> None:
    print(text, file=sys.stderr)
