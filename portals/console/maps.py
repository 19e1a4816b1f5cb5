"""Places and stores for the console's maps, and a search of places for the keyboard."""

from collections.abc import Collection, Iterable
from math import cos, radians
from typing import Any

from django.db.models import F, QuerySet
from django.db.models.functions import Least, Power
from django.http import HttpResponse
from django.shortcuts import render

from advertisers import fences
from advertisers.models import Advertiser, Store
from places.models import Place
from portals.access import EDITORS, MemberRequest, for_roles

_PINS = 2_000
_BACKDROP_PLACES = 300
_PICKABLE_PLACES = 1_500
_STORES_MEASURED_FROM = 10
_MOST_FOUND = 8
_DRAWN = ("id", "name", "category", "market_area", "latitude", "longitude", "radius_m", "boundary")


def pins(stores: Iterable[Store]) -> list[dict[str, Any]]:
    drawn = ("name", "latitude", "longitude", "radius_m")
    return [{name: getattr(store, name) for name in drawn} for store in stores]


def surroundings(
    advertiser: Advertiser, *, most_places: int = _BACKDROP_PLACES, without: Store | None = None
) -> dict[str, Any]:
    """A map of the open stores, and the places nearest to them."""
    stores = list(advertiser.stores.filter(active=True).order_by("pk")[:_PINS])
    nearest = list(_nearest_first(advertiser, stores).values(*_DRAWN)[:most_places])
    return {
        "pins": pins(store for store in stores if store != without),
        "places": nearest,
        "fit": "pins",
    }


def picker(advertiser: Advertiser, *, picked: Collection[int]) -> dict[str, Any]:
    """Wider surroundings to pick places from, with the `picked` ones wherever they are."""
    found = surroundings(advertiser, most_places=_PICKABLE_PLACES)
    nearest = found["places"]
    missing = set(picked) - {place["id"] for place in nearest}
    return found | {
        "places": [*nearest, *Place.objects.filter(pk__in=missing).values(*_DRAWN)],
        "partial": len(nearest) == _PICKABLE_PLACES,
    }


@for_roles(EDITORS)
def find_places(request: MemberRequest) -> HttpResponse:
    sought = request.GET.get("q", "").strip()[:200]
    stores = list(request.advertiser.stores.order_by("pk")[:_STORES_MEASURED_FROM])
    found = (
        _nearest_first(request.advertiser, stores).filter(name__icontains=sought).defer("boundary")
    )
    context = {"sought": sought, "places": found[:_MOST_FOUND] if sought else []}
    return render(request, "console/partials/found_places.html", context)


def _nearest_first(advertiser: Advertiser, stores: list[Store]) -> QuerySet[Place]:
    squares = [
        Power(F("latitude") - store.latitude, 2)
        + Power((F("longitude") - store.longitude) * cos(radians(store.latitude)), 2)
        for store in stores[:_STORES_MEASURED_FROM]
    ]
    places = fences.biddable(advertiser.pk)
    return places.order_by(*([Least(*squares)] if len(squares) > 1 else squares), "pk")
