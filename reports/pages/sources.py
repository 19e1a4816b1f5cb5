"""Where the revenue came from: by place, plan, segment or hour."""

from collections.abc import Collection
from typing import Any

from django.http import Http404

from common import display
from common.pages import PageRequest
from customers.models import Plan, Segment
from places.models import Place
from reports.pages.table import Column, Table, share
from reports.period import Period
from reports.totals import reading
from reports.totals.models import UNKNOWN
from reports.totals.reading import Figures, Split

SPLITS = (Split.PLACE, Split.PLAN, Split.SEGMENT, Split.HOUR)
MOST_LISTED = 100
_MOST_BARS = 10
_MODELS: dict[str, type[Place | Plan | Segment]] = {
    Split.PLACE: Place,
    Split.PLAN: Plan,
    Split.SEGMENT: Segment,
}
_FIGURES = [
    Column("Revenue", "money"),
    Column("Share", "share"),
    Column("Ads"),
    Column("Ad charges", "money"),
    Column("Surcharges", "money"),
    Column("Redemptions"),
    Column("Success fees", "money"),
    Column("Revenue per ad", "money"),
]


def names(split: str, keys: Collection[int]) -> dict[int, tuple[str, str]]:
    """Each key's name, and its id in files."""
    if split == Split.HOUR:
        return {hour: (display.clock(60 * hour), str(hour)) for hour in keys}
    found = _MODELS[split].objects.filter(pk__in=keys).values_list("pk", "name", "external_id")
    unknown = {UNKNOWN: ("No segment" if split == Split.SEGMENT else "Unknown", "")}
    return dict.fromkeys(keys, ("Deleted", "")) | unknown | {pk: (a, b) for pk, a, b in found}


def key_columns(split: str) -> list[Column]:
    title = split.capitalize()
    return [Column(title, "words"), Column(f"{title} ID", "words", on_page=False)]


def chosen_split(request: PageRequest, among: Collection[str] = SPLITS) -> str:
    """The split that the address asks for in `?by=`. Raises a 404 for any other."""
    if (split := request.GET.get("by", "place")) not in among:
        raise Http404
    return split


def table(period: Period, request: PageRequest) -> Table:
    """The period's revenue by place, plan, segment or hour. Its rows add up to the whole."""
    split = chosen_split(request)
    groups, total = reading.by_key(split, *period), sum(reading.by_day(*period).values(), Figures())
    named = names(split, groups)
    order = list(groups) if split == Split.HOUR else sorted(groups, key=lambda k: -groups[k].billed)
    parts = [(named[key], groups[key]) for key in order if not groups[key].is_empty]
    if not (late := total - sum(groups.values(), Figures())).is_empty:
        parts.append((("Corrected later", ""), late))
    rows = [
        (
            *(*name, each.billed, share(each.billed, total.billed), each.ads, each.charges),
            *(each.surcharges, each.redemptions, each.fees, share(each.billed, each.ads)),
        )
        for name, each in parts
    ]
    return Table([*key_columns(split), *_FIGURES], rows)


def page(period: Period, request: PageRequest) -> dict[str, Any]:
    split, whole = chosen_split(request), table(period, request)
    charted = slice(None if split == Split.HOUR else _MOST_BARS)
    series = [
        {"name": title, "values": whole.values(title)[charted], "money": True}
        for title in ("Ad charges", "Success fees")
    ]
    return {
        "by": split,
        "splits": [(each.value, each.label) for each in SPLITS],
        "chart": {
            "labels": whole.values(split.capitalize())[charted],
            "series": series,
            "stacked": True,
            "horizontal": split != Split.HOUR,
            "currency": request.carrier.currency,
        },
        "table": whole.for_page(request.carrier.currency, slice(MOST_LISTED)),
        "capped_at": MOST_LISTED if len(whole.rows) > MOST_LISTED else None,
    }
