"""Where the visits were, and how many of them went unsold."""

import math
from typing import Any, NamedTuple

from django.db.models import Sum

from common.pages import PageRequest
from places.models import Place
from reports.pages.table import Column, Table, share
from reports.period import Period
from reports.totals.models import PlaceTotal

MOST_MAPPED = 500
_MOST_LISTED = 25
_METRES_A_DEGREE = 111_000
_LARGEST_CIRCLE = 1 / 22  # of the map's height
# From the most sold to the least, and told apart without telling red from green.
_COLOURS = ["#4f46e5", "#a5b4fc", "#fbbf24", "#c2410c"]
_COLUMNS = [
    Column("Place", "words"),
    Column("Place ID", "words", on_page=False),
    Column("Category", "words", on_page=False),
    Column("Latitude", on_page=False),
    Column("Longitude", on_page=False),
    Column("Visits"),
    Column("Sold"),
    Column("Unsold"),
    Column("Unsold share", "share"),
    Column("Without a bidder"),
]


class _Demand(NamedTuple):
    id: int
    name: str
    external_id: str
    category: str
    latitude: float
    longitude: float
    visits: int
    sold: int
    unwanted: int

    @property
    def unsold(self) -> int:
        return self.visits - self.sold


def table(period: Period, request: PageRequest) -> Table:
    return _table(_demand(period, most=None))


def page(period: Period, request: PageRequest) -> dict[str, Any]:
    busiest = _demand(period, most=MOST_MAPPED)
    return {
        "map": {"places": _circles(busiest)},
        "legend": [(colour, f"{25 * n}–{25 * n + 25}%") for n, colour in enumerate(_COLOURS)],
        "capped_at": MOST_MAPPED if len(busiest) == MOST_MAPPED else None,
        "table": _table(busiest).for_page(request.carrier.currency, slice(_MOST_LISTED)),
    }


def _demand(period: Period, *, most: int | None) -> list[_Demand]:
    """The busiest first."""
    totals = PlaceTotal.objects.filter(day__range=period).values_list("place_id")
    sums = totals.annotate(visits=Sum("queries"), ads=Sum("sold"), unbid=Sum("unwanted"))
    counts = {id_: rest for id_, *rest in sums.order_by("-visits", "place_id")[:most]}
    facts = Place.objects.filter(pk__in=list(counts)).values_list(*_Demand._fields[:6])
    found = [_Demand(*row, *counts[row[0]]) for row in facts]
    return sorted(found, key=lambda place: (-place.visits, place.id))


def _table(demand: list[_Demand]) -> Table:
    rows = [
        (
            *(place.name, place.external_id, place.category, place.latitude, place.longitude),
            *(place.visits, place.sold, place.unsold, share(place.unsold, place.visits)),
            place.unwanted,
        )
        for place in sorted(demand, key=lambda place: -place.unsold)
    ]
    return Table(_COLUMNS, rows)


def _circles(busiest: list[_Demand]) -> list[dict[str, Any]]:
    """A circle on the map for each place, sized by its visits and coloured by the share unsold."""
    if not busiest:
        return []
    latitudes = [place.latitude for place in busiest]
    height = max((max(latitudes) - min(latitudes)) * _METRES_A_DEGREE, 3_000)
    return [
        {
            "name": place.name,
            "latitude": place.latitude,
            "longitude": place.longitude,
            "radius_m": _LARGEST_CIRCLE * height * math.sqrt(place.visits / busiest[0].visits),
            "note": f"{place.visits:,} visits, {place.unsold:,} unsold",
            "colour": _COLOURS[
                min(len(_COLOURS) * place.unsold // place.visits, len(_COLOURS) - 1)
            ],
            "opacity": 0.6,
        }
        for place in busiest
    ]
