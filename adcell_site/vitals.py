"""What both the admin's checks and the metrics read, so that the two agree."""

import shutil
import tempfile
from datetime import datetime, timedelta

from django.conf import settings
from django.db import DatabaseError, connection, transaction
from django.db.models import Max, QuerySet

from allocation.decisions.models import Decision
from allocation.tables.models import OPEN, TableBuild
from common.models import ApiKey

# PostgreSQL stops when it cannot make the next 16 MB of its log.
LEAST_FREE_BYTES = 64 * 1024 * 1024
READ_ONLY = "The database is read-only."
_CANNOT_WRITE = {"53100": "The database's disk is full.", "25006": READ_ONLY}


def serving_build() -> TableBuild | None:
    serving = TableBuild.objects.filter(status=TableBuild.Status.SERVING)
    return serving.only("policy", "as_of").first()


def last_build_failed() -> bool:
    finished = TableBuild.objects.exclude(status__in=OPEN).order_by("pk")
    return finished.values_list("status", flat=True).last() == TableBuild.Status.FAILED


def last_visit() -> datetime | None:
    return Decision.objects.aggregate(at=Max("at"))["at"]


def storage_fault() -> str | None:
    """Why a write would fail, in the home or in the database."""
    try:
        if shutil.disk_usage(settings.HOME).free < LEAST_FREE_BYTES:
            return "The disk that holds ADCELL_HOME is full."
        with tempfile.TemporaryFile(dir=settings.HOME, buffering=0) as trial:
            trial.write(b"a quota, or a lack of inodes, shows only here")
    except OSError as error:
        return f"ADCELL_HOME cannot be written: {error.strerror}."
    try:
        # A server elsewhere does not tell its free space, but a new table needs a new block.
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("CREATE TEMPORARY TABLE trial AS SELECT 1")
            transaction.set_rollback(True)
    except DatabaseError as error:
        if fault := _CANNOT_WRITE.get(getattr(error.__cause__, "pgcode", "")):
            return fault
        raise
    return None


def keys_expiring(at: datetime) -> QuerySet[ApiKey]:
    in_use = ApiKey.objects.filter(revoked_at=None, replaced_at=None)
    return in_use.filter(expires_at__range=(at, at + timedelta(days=14)))
