"""An advertiser's figures over a period, split one way, with small groups merged."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models

from advertisers.models import Campaign
from common import display, limits
from common.money import PLACES
from customers.models import Segment
from places.models import Place
from reports.period import Period
from reports.totals import reading
from reports.totals.models import UNKNOWN
from reports.totals.reading import Figures

LEAST_GROUP = 5  # different customers
_USUAL_DAYS = 30
_YEARS = range(2000, 2200)


class By(models.TextChoices):
    DAY = "day"
    CAMPAIGN = "campaign"
    PLACE = "place"
    HOUR = "hour"
    SEGMENT = "segment"


def period_of(first: date | None, last: date | None, *, today: date) -> Period:
    """It ends today and is 30 days long, unless told otherwise."""
    if any(day and day.year not in _YEARS for day in (first, last)):
        raise ValidationError(f"Give dates in the years {_YEARS[0]} to {_YEARS[-1]}.")
    last = last or today
    first = first or last - timedelta(days=_USUAL_DAYS - 1)
    if last < first:
        raise ValidationError("The period cannot end before it starts.")
    if (last - first).days >= limits.ADVERTISER_REPORT_DAYS:
        raise ValidationError(f"A report covers at most {limits.ADVERTISER_REPORT_DAYS} days.")
    return Period(first, last)


@dataclass(frozen=True)
class Row:
    key: str | None  # a date, an id or an hour; None for the merged rest, and for the total
    label: str
    figures: Figures

    @property
    def redemption_rate(self) -> float | None:
        return self.figures.redemptions / self.figures.ads if self.figures.ads else None

    @property
    def cost_per_visit(self) -> Decimal | None:
        visits = self.figures.redemptions
        return round(self.figures.billed / visits, PLACES) if visits else None

    def record(self) -> dict[str, Any]:
        """As files and the API give it."""
        figures = self.figures
        return {
            "key": self.key,
            "label": self.label,
            "ads": figures.ads,
            "redemptions": figures.redemptions,
            "spend": figures.spend,
            "success_fees": figures.fees,
            "cost": figures.billed,
            "cost_per_visit": self.cost_per_visit,
        }


def breakdown(by: str, period: Period, campaigns: Collection[int]) -> list[Row]:
    if by == By.DAY:
        days = reading.by_day(*period, campaigns).items()
        return [Row(day.isoformat(), f"{day:%a, %b} {day.day}", each) for day, each in days]
    if by == By.CAMPAIGN:
        return _named(Campaign, reading.by_campaign(*period, campaigns))
    shown, rest = _merge_small(reading.by_key(by, *period, campaigns))
    if by == By.HOUR:
        rows = [Row(str(hour), display.clock(60 * hour), shown[hour]) for hour in sorted(shown)]
    else:
        rows = _named(Place if by == By.PLACE else Segment, shown)
    if rest is not None:
        rows.append(Row(None, f"Other {by}s" if rows else f"All {by}s", rest))
    return rows


def total_of(rows: Collection[Row]) -> Row:
    return Row(None, "Total", sum((row.figures for row in rows), Figures()))


def _merge_small(groups: Mapping[int, Figures]) -> tuple[dict[int, Figures], Figures | None]:
    """The groups that may be shown, and the rest as one."""
    shown = {
        key: figures
        for key, figures in groups.items()
        if key != UNKNOWN and figures.min_customers >= LEAST_GROUP
    }
    if len(shown) == len(groups):
        return shown, None
    rest = sum((figures for key, figures in groups.items() if key not in shown), Figures())
    # A small rest would be a small group under another name.
    if shown and rest.min_customers < LEAST_GROUP:
        rest += shown.pop(min(shown, key=lambda key: shown[key].ads))
    return shown, rest


def _named(model: type[Campaign | Place | Segment], groups: Mapping[int, Figures]) -> list[Row]:
    found = model.objects.filter(pk__in=groups).values_list("pk", "external_id", "name")
    names = {pk: (external_id, name) for pk, external_id, name in found}
    rows = []
    for pk, figures in groups.items():
        external_id, name = names.get(pk, (None, "Deleted"))
        rows.append(Row(external_id, name, figures))
    return sorted(rows, key=lambda row: (-row.figures.billed, row.label))
