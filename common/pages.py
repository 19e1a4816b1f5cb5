"""What every page is given."""

from django.http import HttpRequest
from django_htmx.middleware import HtmxDetails

from common.models import Carrier


class PageRequest(HttpRequest):
    """A request as the middleware leaves it."""

    carrier: Carrier
    htmx: HtmxDetails


def carrier_context(request: HttpRequest) -> dict[str, object]:
    carrier = getattr(request, "carrier", None)
    return {"carrier": carrier, "currency": carrier.currency} if carrier else {}
