"""Which figures an advertiser may see, such that subtracting two reports reveals no small group.

A report is a sum of fixed blocks, each of one campaign, one key (such as a place) and a span of the
calendar. A block is shown only if it covers LEAST_GROUP customers, and then by every report that
holds its span. So two reports differ by whole blocks. What a day cannot show is pooled over its
quarter of the month, and what that cannot show over the month.
"""

from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Mapping
from datetime import date
from itertools import groupby
from typing import NamedTuple

from django.db.models import Max

from common import months
from common.models import Carrier
from reports.period import Period
from reports.totals import reading
from reports.totals.models import UNKNOWN, DayTotal
from reports.totals.reading import Cell, Figures

LEAST_GROUP = 5  # different customers

Groups = dict[int, Figures]


class Disclosed(NamedTuple):
    groups: Groups
    open_days: set[date]  # left out: their figures still move, one ad at a time


def shown(
    split: str, period: Period, campaigns: Collection[int], keys: Container[int]
) -> Disclosed:
    """The figures by key that cover enough customers to be shown. Only `keys` ever are."""
    days = DayTotal.objects.filter(day__range=period)
    open_days = set(days.filter(settled=False).values_list("day", flat=True))
    counted_at = DayTotal.objects.aggregate(at=Max("refreshed_at"))["at"]
    counted_until = months.day_of(counted_at, Carrier.load().zone) if counted_at else date.min

    def is_final(span: Period) -> bool:
        inside = period.first <= span.first and span.last <= period.last
        still_open = any(span.first <= day <= span.last for day in open_days)
        return inside and span.last < counted_until and not still_open

    found: Groups = defaultdict(Figures)
    stored = (cell for cell in reading.cells(split, period, campaigns) if cell.day not in open_days)
    for _, of_campaign in groupby(stored, lambda cell: cell.campaign):
        hidden = [cell if cell.key in keys else cell._replace(key=UNKNOWN) for cell in of_campaign]
        for span_of in (_day, _quarter, Period.month_of):
            pending, hidden = hidden, []
            for span, group in groupby(pending, lambda cell: span_of(cell.day)):  # noqa: B023
                cells = list(group)
                large = _large_groups(_by_key(cells)) if is_final(span) else {}
                hidden += [cell for cell in cells if cell.key not in large]
                for key, figures in large.items():
                    found[key] += figures
    return Disclosed(dict(found), open_days)


def _large_groups(groups: Mapping[int, Figures]) -> Groups:
    large = {
        key: figures
        for key, figures in groups.items()
        if key != UNKNOWN and figures.min_customers >= LEAST_GROUP
    }
    rest = sum((figures for key, figures in groups.items() if key not in large), Figures())
    # The total is known, so a small rest would be a small group under another name.
    if large and 0 < rest.min_customers < LEAST_GROUP:
        del large[min(large, key=lambda key: (large[key].ads, key))]
    return large


def _by_key(cells: Iterable[Cell]) -> Groups:
    groups: Groups = {}
    for cell in cells:
        groups[cell.key] = groups[cell.key] + cell.figures if cell.key in groups else cell.figures
    return groups


def _day(day: date) -> Period:
    return Period(day, day)


def _quarter(day: date) -> Period:
    """The 1st to the 7th, the 8th to the 14th, the 15th to the 21st, or the rest of the month."""
    first = day.replace(day=min((day.day - 1) // 7, 3) * 7 + 1)
    last = first.replace(day=first.day + 6) if first.day < 22 else Period.month_of(day).last
    return Period(first, last)
