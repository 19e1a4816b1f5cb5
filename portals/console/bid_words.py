"""Groups of bids in plain words."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from advertisers.bid_groups import BidGroup, Window, days_in_words
from advertisers.floors import Floors
from common import display
from customers.models import Segment
from places.models import Place

_NAMED = 3


class Described(NamedTuple):
    id: int  # of its first bid
    amount: Decimal
    where: str
    who: str
    when: list[str]
    warning: str


def describe(groups: Sequence[tuple[BidGroup, list[int]]], floors: Floors) -> list[Described]:
    places = Place.objects.filter(pk__in={id_ for group, _ in groups for id_ in group.places})
    segments = Segment.objects.filter(pk__in={id_ for group, _ in groups for id_ in group.segments})
    place_names, segment_names = (
        dict(each.values_list("pk", "name")) for each in (places, segments)
    )
    return [
        Described(
            id=min(ids),
            amount=group.amount,
            where=_where(group, [place_names[id_] for id_ in group.places]),
            who=_some(segment_names[id_] for id_ in group.segments) or "Everyone",
            when=[_when(window) for window in sorted(group.windows)],
            warning=floors.warning(group.bids()),
        )
        for group, ids in groups
    ]


def _where(group: BidGroup, places: list[str]) -> str:
    if group.near:
        return "Near your stores"
    near = "" if group.within_m is None else f"Within {display.distance(group.within_m)} of a store"
    parts = [_some(places), _some(group.categories), group.market_area, near]
    return " · ".join(filter(None, parts)) or "Anywhere"


def _when(window: Window) -> str:
    if window == Window():
        return "Any time"
    all_day = window == Window(window.days)
    hours = "all day" if all_day else f"{display.clock(window.start)}–{display.clock(window.end)}"
    return f"{days_in_words(window.days)}, {hours}"


def _some(names: Iterable[str]) -> str:
    ordered = sorted(names)
    more = f" and {len(ordered) - _NAMED:,} more" if len(ordered) > _NAMED else ""
    return ", ".join(ordered[:_NAMED]) + more
