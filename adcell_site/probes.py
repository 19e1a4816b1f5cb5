"""Probes for a load balancer or an orchestrator. They need no key, so they tell nothing else."""

from django.db import Error
from django.http import HttpRequest, JsonResponse
from django.views.decorators.http import require_safe

from adcell_site import schema, vitals
from allocation.tables.catalog_keeper import current_catalog
from common.db import sql
from common.db.outages import is_read_only
from common.errors import Refusal
from messaging import digests, faults


@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    """The process answers, and reaches a database that takes writes."""
    try:
        if sql.rows("SHOW transaction_read_only") == [("on",)]:
            return _unavailable(vitals.READ_ONLY)
    except Error as error:
        return _no_database(error)
    return JsonResponse({"status": "ok"})


@require_safe
def readyz(request: HttpRequest) -> JsonResponse:
    """Also, the schema is this release's, the disks have room, and ads can be sold."""
    try:
        if not schema.is_current():
            return _unavailable("The database has not been migrated to this release.")
        if fault := vitals.storage_fault():
            return _unavailable(fault)
        digests.check_key()
        if faults.selling_stopped():
            return _unavailable("The SMS gateway takes no texts, so no ads are being sold.")
        current_catalog()
    except digests.WrongKey as refusal:
        return _unavailable(refusal.detail)
    except Error as error:
        return _no_database(error)
    return JsonResponse({"status": "ready"})


def _no_database(error: Error) -> JsonResponse:
    return _unavailable(vitals.READ_ONLY if is_read_only(error) else "The database is unavailable.")


def _unavailable(detail: str) -> JsonResponse:
    refusal = Refusal("unavailable", detail)
    return JsonResponse(refusal.as_json(), status=503, headers={"Retry-After": "1"})
