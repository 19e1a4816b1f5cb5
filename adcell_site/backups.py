"""A whole home as one tar file: the database, the keys and the uploads."""

import io
import os
import re
import shutil
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import orjson
from django.conf import settings
from django.contrib.auth.models import User
from django.db import Error, connection, transaction
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

from adcell_site import dumps, schema
from advertisers.models import Advertiser
from common import audit_log
from common.db.outages import is_outage
from common.errors import Refusal
from common.models import ApiKey, Change
from common.models.carrier import STAGING_MARK
from customers.models import Customer, Plan
from places.models import Place

DRAFT_PREFIX = ".adcell-"
_FORMAT = 1
_MANIFEST, _DUMP = "adcell-backup.json", "database.dump"
_KEY_FILE = re.compile(r"[a-z-]+-key")
_KEY_VARIABLES = {"secret-key": "ADCELL_SECRET_KEY", "phone-key": "ADCELL_PHONE_KEY"}


class _Manifest(NamedTuple):
    at: datetime
    server: int | None  # PostgreSQL's major version, which earlier releases left out


class Restored(NamedTuple):
    taken_at: datetime
    is_staging: bool


def back_up(to: Path, *, at: datetime) -> None:
    """Safe while serving: the dump is one snapshot, and the uploads are read after it.

    It reads no model, so it works on every release's schema.
    """
    if to.exists():
        raise Refusal("exists", f"{to} already exists. Choose another name.")
    if not to.parent.is_dir():
        raise Refusal("no_folder", f"There is no folder {to.parent}.")
    applied = sorted(schema.applied())
    manifest = {"format": _FORMAT, "at": at, "migrations": applied}
    manifest["server"] = dumps.server_version()
    with tempfile.TemporaryDirectory(prefix=DRAFT_PREFIX, dir=to.parent) as folder:
        dump, draft = Path(folder, _DUMP), Path(folder, "backup.tar")
        dumps.dump(dump)
        draft.touch(0o600)
        with tarfile.open(draft, "w") as archive:
            _add(archive, _MANIFEST, orjson.dumps(manifest))
            archive.add(dump, _DUMP)
            for name, key in _keys().items():
                _add(archive, name, key)
            for path in sorted(Path(settings.MEDIA_ROOT).rglob("*")):
                with suppress(FileNotFoundError):  # deleted since the dump
                    if path.is_file():
                        archive.add(path, f"uploads/{path.relative_to(settings.MEDIA_ROOT)}")
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.rename(to)


def restore(backup: Path, *, staging: bool = False) -> Restored:
    """Into a home that holds nothing yet. With `staging`, no process ever sees it unmarked."""
    _check_empty()
    with _unpacked(backup) as folder:
        manifest = _read_manifest(folder / _MANIFEST)
        _check_keys(folder)
        with _in_words(manifest), transaction.atomic():
            dumps.load(folder / _DUMP)
            if staging:
                _mark_as_staging()
        for path in folder.iterdir():
            if _KEY_FILE.fullmatch(path.name):
                path.replace(settings.HOME / path.name)
        if (folder / "uploads").exists():
            shutil.copytree(folder / "uploads", settings.MEDIA_ROOT, dirs_exist_ok=True)
    return Restored(manifest.at, Change.objects.filter(**STAGING_MARK).exists())


def _mark_as_staging() -> None:
    """The schema is still the backup's, so the carrier is written as that release had it."""
    last = max(each for each in schema.applied() if each[0] == "common")
    carriers = MigrationLoader(None).project_state(last).apps.get_model("common", "Carrier").objects
    carrier, _ = carriers.update_or_create(pk=1, defaults={"simulated": True})
    Change.objects.create(actor=audit_log.COMMAND_LINE, subject=carrier.name, **STAGING_MARK)


@contextmanager
def _in_words(manifest: _Manifest) -> Iterator[None]:
    """Turn the failure of a dump's SQL into a refusal, which says if the server is too old."""
    server = dumps.server_version()
    try:
        yield
    except (Error, Refusal) as error:
        if is_outage(error):
            raise
        # The first line only: the next ones can quote a row.
        detail = f"Nothing was restored: {str(error).splitlines()[0].rstrip('.')}."
        if manifest.server and manifest.server > server:
            detail += (
                f" The backup is from PostgreSQL {manifest.server}, and this server is {server}."
                f" Restore it into {manifest.server} or later, with that version's pg_restore."
            )
        raise Refusal("not_restored", detail) from None


def _keys() -> dict[str, bytes]:
    """Those in use, whether they come from a variable or from a file in the home."""
    files = [path for path in settings.HOME.iterdir() if _KEY_FILE.fullmatch(path.name)]
    chosen = {name: key.encode() for name in _KEY_VARIABLES if (key := _chosen(name))}
    return {path.name: path.read_bytes() for path in files} | chosen


def _chosen(name: str) -> str:
    return os.environ.get(_KEY_VARIABLES[name], "").strip()


def _check_keys(folder: Path) -> None:
    for name, variable in _KEY_VARIABLES.items():
        path = folder / name
        if path.exists() and _chosen(name) not in ("", path.read_text().strip()):
            detail = f"{variable} is not the backup's. Set it to that, or unset it."
            raise Refusal("other_key", detail)


def _add(archive: tarfile.TarFile, name: str, content: bytes) -> None:
    entry = tarfile.TarInfo(name)
    entry.size, entry.mode = len(content), 0o600
    archive.addfile(entry, io.BytesIO(content))


def _check_empty() -> None:
    tables = set(connection.introspection.table_names())
    ours = MigrationRecorder.Migration._meta.db_table in tables or not tables
    models = (Customer, Advertiser, Place, Plan, User, ApiKey)
    if not ours or any(m._meta.db_table in tables and m._default_manager.exists() for m in models):
        raise Refusal("not_empty", "This database already holds data. Restore into a new home.")


@contextmanager
def _unpacked(backup: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="restore-", dir=settings.HOME) as name:
        folder = Path(name)
        try:
            with tarfile.open(backup) as archive:
                for entry in archive:
                    if entry.isfile() and (content := archive.extractfile(entry)):
                        _write(folder, PurePosixPath(entry.name), content)
        except (tarfile.TarError, EOFError) as error:
            detail = f"{backup} is damaged, or is not a backup: {str(error).partition(':')[0]}."
            raise Refusal("not_a_backup", detail) from None
        if not all((folder / part).exists() for part in (_MANIFEST, _DUMP, "secret-key")):
            raise Refusal("not_a_backup", f"{backup} is not a whole backup of AdCell.")
        yield folder


def _write(folder: Path, name: PurePosixPath, content: IO[bytes]) -> None:
    if name.is_absolute() or ".." in name.parts:
        raise tarfile.TarError("it names a file outside the home")
    for parent in reversed(name.parents):
        (folder / parent).mkdir(mode=0o700, exist_ok=True)
    (folder / name).touch(0o600)
    with (folder / name).open("wb") as file:
        shutil.copyfileobj(content, file)


def _read_manifest(path: Path) -> _Manifest:
    try:
        manifest = orjson.loads(path.read_bytes())
        migrations = {(app, name) for app, name in manifest["migrations"]}
        if manifest["format"] <= _FORMAT and not schema.unknown(migrations):
            server = int(manifest["server"]) if "server" in manifest else None
            return _Manifest(datetime.fromisoformat(manifest["at"]), server)
    except (KeyError, TypeError, ValueError):
        raise Refusal("not_a_backup", f"The backup's {_MANIFEST} is damaged.") from None
    raise Refusal("newer_backup", "A later release made this backup. Upgrade AdCell first.")
