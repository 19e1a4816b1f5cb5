from collections.abc import Callable

from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from common.models import Carrier

_NOT_PAGES = ("/api/", "/healthz", "/readyz", "/metrics")


class CarrierMiddleware:
    """Gives pages `request.carrier`, the operator's time zone, and a 503 with no database."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if request.path.startswith(_NOT_PAGES):
            return self._get_response(request)
        if "\0" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return HttpResponse("The address holds a NUL character.", "text/plain", 400)
        try:
            carrier = Carrier.load()
        except (InterfaceError, OperationalError):
            return _unavailable()
        request.carrier = carrier  # type: ignore[attr-defined]
        with timezone.override(carrier.zone):
            return self._get_response(request)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        return _unavailable() if isinstance(error, InterfaceError | OperationalError) else None


def _unavailable() -> HttpResponse:
    text = "AdCell cannot reach its database. Try again in a moment."
    return HttpResponse(text, "text/plain", 503, headers={"Retry-After": "5"})
