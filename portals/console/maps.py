"""Places and stores for the console's maps, and a search of places for the keyboard."""

from collections.abc import Collection, Iterable
from math import cos, radians
from typing import Any

from django.db.models import F, QuerySet
from django.db.models.functions import Least, Power
from django.http import HttpResponse
from django.shortcuts import render

from advertisers.models import Advertiser, Store
from places.models import Place
from portals.access import EDITORS, MemberRequest, for_roles

_MOST_PLACES = 1_500
_STORES_MEASURED_FROM = 10
_MOST_FOUND = 8
_DRAWN = ("id", "name", "category", "market_area", "latitude", "longitude", "radius_m", "boundary")


def pins(stores: Iterable[Store]) -> list[dict[str, Any]]:
    return [
        {"name": store.name, "latitude": store.latitude, "longitude": store.longitude}
        for store in stores
    ]


def surroundings(advertiser: Advertiser, *, picked: Collection[int] = ()) -> dict[str, Any]:
    """A map of the open stores, the places nearest to them, and the `picked` ones."""
    stores = list(advertiser.stores.filter(active=True).order_by("pk"))
    nearest = list(_nearest_first(stores).values(*_DRAWN)[:_MOST_PLACES])
    missing = set(picked) - {place["id"] for place in nearest}
    return {
        "pins": pins(stores),
        "places": [*nearest, *Place.objects.filter(pk__in=missing).values(*_DRAWN)],
        "partial": len(nearest) == _MOST_PLACES,
        "fit": "pins",
    }


@for_roles(EDITORS)
def find_places(request: MemberRequest) -> HttpResponse:
    sought = request.GET.get("q", "").strip()[:200]
    stores = list(request.advertiser.stores.order_by("pk")[:_STORES_MEASURED_FROM])
    found = _nearest_first(stores).filter(name__icontains=sought).defer("boundary")
    context = {"sought": sought, "places": found[:_MOST_FOUND] if sought else []}
    return render(request, "console/partials/found_places.html", context)


def _nearest_first(stores: list[Store]) -> QuerySet[Place]:
    squares = [
        Power(F("latitude") - store.latitude, 2)
        + Power((F("longitude") - store.longitude) * cos(radians(store.latitude)), 2)
        for store in stores[:_STORES_MEASURED_FROM]
    ]
    places = Place.objects.filter(active=True)
    return places.order_by(*([Least(*squares)] if len(squares) > 1 else squares), "pk")
