"""An upload's life: checked, confirmed, imported, and its file forgotten.

Work is claimed with an advisory lock, which a dead worker releases, so another takes it over.
"""

import io
import os
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import partial
from typing import IO, Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.db import transaction
from django.utils.crypto import salted_hmac

from common import capped, jobs
from common.db import locks
from common.errors import Refusal
from imports.importer import Run, carrier_conventions
from imports.models import DUE, Upload, UploadPart
from imports.registry import IMPORTERS
from tabular.problems import Problem, TableError
from tabular.table import Table

Status = Upload.Status

MOST_ATTEMPTS = 3
IN_THE_REQUEST_BYTES = 100 * 1024  # a larger file waits for a worker
WAITS_FOR = timedelta(days=1)
LISTED_FOR = timedelta(days=7)  # its preview and its errors quote customers' rows
_PART_BYTES = 4 * 1024 * 1024
_WORKER_LOST = "The job kept losing its worker. Try a smaller file."
_ENCRYPTED = b"\0AES-GCM\0"  # starts a part, unless an earlier release stored it
_NONCE_BYTES = 12


@transaction.atomic
def receive(
    *,
    table: str,
    file: IO[bytes],
    name: str,
    user: Any,
    at: datetime,
    stated: Mapping[str, Any] | None = None,
    skip_bad_rows: bool = False,
) -> Upload:
    upload = Upload.objects.create(
        table=table,
        file_name=name,
        size=file.seek(0, io.SEEK_END),
        stated=stated or {},
        skip_bad_rows=skip_bad_rows,
        user=user,
        uploaded_at=at,
    )
    file.seek(0)
    for content in iter(partial(file.read, _PART_BYTES), b""):
        upload.parts.create(content=_encrypted(content))
    return upload


def confirm(upload: Upload, *, user: Any) -> None:
    """The import is made in the name of whoever confirms it."""
    ready = Upload.objects.filter(pk=upload.pk, status=Status.READY)
    if not ready.update(status=Status.IMPORTING, user=user, attempts=0, percent_read=0):
        raise Refusal("not_ready", "This file is no longer waiting to be imported.", status=409)


@transaction.atomic
def discard(upload: Upload) -> None:
    if Upload.objects.filter(pk=upload.pk, status=Status.READY).update(status=Status.DISCARDED):
        upload.parts.all().delete()


def work_on(upload_id: int, *, at: datetime) -> None:
    """Check or import it, unless that is done or somebody else is doing it."""
    with locks.held(f"upload {upload_id}", wait=False) as claimed:
        due = Upload.objects.filter(pk=upload_id, status__in=DUE)
        if claimed:
            jobs.attempt(due, partial(_load, at=at), _refuse, most_attempts=MOST_ATTEMPTS)


def dropped() -> list[int]:
    """The uploads that are due, and that nobody is working on."""
    free = []
    for upload_id in Upload.objects.filter(status__in=DUE).values_list("pk", flat=True):
        with locks.held(f"upload {upload_id}", wait=False) as claimed:
            if claimed:
                free.append(upload_id)
    return free


def forget_old(*, at: datetime) -> None:
    for upload in Upload.objects.filter(status=Status.READY, uploaded_at__lt=at - WAITS_FOR):
        discard(upload)
    Upload.objects.filter(uploaded_at__lt=at - LISTED_FOR).exclude(status__in=DUE).delete()


def _load(upload: Upload, *, at: datetime) -> None:
    """Check the file or import it, whichever is due, and store the result."""
    run = Run(at, upload.user, upload.status == Status.CHECKING, upload.skip_bad_rows)
    result = IMPORTERS[upload.table].load(_read(upload), run)
    status = Status.READY if run.dry else Status.IMPORTED
    _finish(upload, status if result.changes else Status.UNCHANGED, result.as_json())


def _read(upload: Upload) -> Table:
    """Parse the stored file, and keep the upload's `percent_read` up to date meanwhile."""

    def watch(rows: int, of: int) -> None:
        if (percent := 100 * rows // of) != upload.percent_read:
            upload.percent_read = percent
            upload.save(update_fields=["percent_read"])

    part_ids = upload.parts.order_by("pk").values_list("pk", flat=True)
    return IMPORTERS[upload.table].read_upload(
        b"".join(_decrypted(bytes(UploadPart.objects.get(pk=id_).content)) for id_ in part_ids),
        carrier_conventions(**upload.stated),
        name=upload.file_name,
        cap=capped.IN_A_REQUEST if upload.size <= IN_THE_REQUEST_BYTES else capped.IN_A_JOB,
        watch=watch,
    )


def _encrypted(content: bytes) -> bytes:
    """A file may hold IMSIs, which must not reach the database, its log or a backup as they are."""
    nonce = os.urandom(_NONCE_BYTES)
    return _ENCRYPTED + nonce + _cipher().encrypt(nonce, content, None)


def _decrypted(stored: bytes) -> bytes:
    if not stored.startswith(_ENCRYPTED):
        return stored
    sealed = stored.removeprefix(_ENCRYPTED)
    try:
        return _cipher().decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], None)
    except InvalidTag:
        detail = "The file was stored under another ADCELL_SECRET_KEY. Upload it again."
        raise Refusal("import_failed", detail) from None


def _cipher() -> AESGCM:
    return AESGCM(salted_hmac("uploads", "", algorithm="sha256").digest())


def _refuse(upload: Upload, error: Exception) -> None:
    """Store why the file was not imported, in words for whoever uploaded it."""
    if not isinstance(error, TableError):
        reason = "Something went wrong, and nothing was imported. The log has the cause."
        if isinstance(error, Refusal):
            reason = _WORKER_LOST if error.code == "worker_lost" else error.detail
        error = TableError([Problem(upload.file_name, None, "", reason)])
    _finish(upload, Status.REFUSED, {"problems": error.problems, "count": error.count})


@transaction.atomic
def _finish(upload: Upload, status: Status, result: dict[str, Any]) -> None:
    upload.status, upload.result = status, result
    upload.save(update_fields=["status", "result"])
    if status != Status.READY:
        upload.parts.all().delete()
