"""What every page is given."""

from typing import Any

from django.core.paginator import Page, Paginator
from django.http import HttpRequest
from django_htmx.middleware import HtmxDetails

from common.models import Carrier


class PageRequest(HttpRequest):
    """A request as the middleware leaves it."""

    carrier: Carrier
    htmx: HtmxDetails


def page_of(request: HttpRequest, rows: Any, size: int) -> Page[Any]:
    """The page of `rows` that the address asks for, or the nearest one that exists."""
    return Paginator(rows, size).get_page(request.GET.get("page"))


def carrier_context(request: HttpRequest) -> dict[str, object]:
    carrier = getattr(request, "carrier", None)
    return {"carrier": carrier, "currency": carrier.currency} if carrier else {}
