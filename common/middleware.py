from collections.abc import Callable

from django.db import Error
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from common import limits
from common.db.outages import is_outage
from common.models import Carrier


class CarrierMiddleware:
    """Gives pages `request.carrier`, the operator's time zone, and a 503 with no database."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if "\0" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return HttpResponse("The address holds a NUL character.", "text/plain", 400)
        if _declared_bytes(request) > limits.UPLOAD_BYTES:
            # Here, since the check for forged requests would first write all of it to disk.
            text = f"A file may be at most {limits.UPLOAD_BYTES >> 20} MB. Go back, and split it."
            return HttpResponse(text, "text/plain", 413)
        try:
            carrier = Carrier.load()
        except Error as error:
            if not is_outage(error):
                raise
            return _unavailable()
        request.carrier = carrier  # type: ignore[attr-defined]
        with timezone.override(carrier.zone):
            return self._get_response(request)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        return _unavailable() if is_outage(error) else None


def _declared_bytes(request: HttpRequest) -> int:
    length = str(request.META.get("CONTENT_LENGTH", ""))
    return int(length) if length.isdecimal() else 0


def _unavailable() -> HttpResponse:
    text = "AdCell cannot reach its database. Try again in a moment."
    return HttpResponse(text, "text/plain", 503, headers={"Retry-After": "5"})
