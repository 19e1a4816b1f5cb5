"""An advertiser's figures over a period, split one way, with small groups merged."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models import Count, QuerySet

from advertisers.models import Campaign, Store
from allocation.decisions.models import Ad
from common import display, limits
from common.money import PLACES
from customers.models import Segment
from places.models import Place
from reports.advertising import disclosure
from reports.advertising.texts import Wording, wordings
from reports.period import Period
from reports.totals import reading
from reports.totals.reading import Figures

_USUAL_DAYS = 30
_YEARS = range(2000, 2200)


class By(models.TextChoices):
    DAY = "day"
    CAMPAIGN = "campaign"
    STORE = "store"
    TEXT = "text"
    PLACE = "place"
    HOUR = "hour"
    SEGMENT = "segment"


def period_of(first: date | None, last: date | None, *, today: date) -> Period:
    """Check a report's dates. It ends today and is 30 days long, unless told otherwise."""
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
    reach: int | None = None  # the different customers who got an ad: see `with_reach`

    @property
    def frequency(self) -> float | None:
        """The ads for each customer reached."""
        return round(self.figures.ads / self.reach, 2) if self.reach else None

    @property
    def delivered_share(self) -> float | None:
        """Of the ads that were sold, those that were not refunded as undelivered."""
        ads, sold = self.figures.ads, self.figures.ads + self.figures.refunds
        return round(ads / sold, 4) if 0 <= ads <= sold and sold else None

    @property
    def redemption_rate(self) -> float | None:
        return self.figures.redemptions / self.figures.ads if self.figures.ads else None

    @property
    def cost_per_visit(self) -> Decimal | None:
        visits = self.figures.redemptions
        return round(self.figures.billed / visits, PLACES) if visits else None

    @property
    def return_on_spend(self) -> float | None:
        """Sales for each unit of cost."""
        cost = self.figures.billed
        return round(float(self.figures.sales / cost), 2) if cost > 0 else None

    def record(self) -> dict[str, Any]:
        """The row as files and the API give it."""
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
            "sales": figures.sales,
            "return_on_spend": self.return_on_spend,
            "reach": self.reach,
            "frequency": self.frequency,
            "delivered_share": self.delivered_share,
        }


def breakdown(by: str, period: Period, campaigns: Collection[int]) -> list[Row]:
    """Split one advertiser's figures by day, campaign, place and so on. They add up to its bill."""
    if by == By.TEXT:
        return _by_text(period, campaigns)
    if by == By.CAMPAIGN:
        groups = reading.by_campaign(*period, campaigns)
        return _named(Campaign.objects.filter(pk__in=groups), groups)
    days = reading.by_day(*period, campaigns)
    if by == By.DAY:
        return [Row(day.isoformat(), f"{day:%a, %b} {day.day}", each) for day, each in days.items()]

    visible = _visible(by, campaigns)
    keys = range(24) if visible is None else set(visible.values_list("pk", flat=True))
    shown, open_days = disclosure.shown(by, period, campaigns, keys)
    if visible is None:
        rows = [Row(str(hour), display.clock(60 * hour), shown[hour]) for hour in sorted(shown)]
    else:
        rows = _named(visible.filter(pk__in=shown), shown)
    waiting = sum((days[day] for day in open_days), Figures())
    rest = sum(days.values(), Figures()) - waiting - sum(shown.values(), Figures())
    if not rest.is_empty:
        rows.append(Row(None, f"Other {by}s" if rows else f"All {by}s", rest))
    if not waiting.is_empty:
        rows.append(Row(None, "Not split until the day is over", waiting))
    return rows


def total_of(rows: Collection[Row]) -> Row:
    return Row(None, "Total", sum((row.figures for row in rows), Figures()))


def with_reach(by: str | None, rows: list[Row], period: Period, ids: Collection[int]) -> list[Row]:
    """The rows of these campaigns' breakdown, or with no `by` its total, each with its reach.

    Customers cannot be added up from the daily totals, so they are counted from the ads. Other
    splits than by day and campaign get none, since it would tell of their small groups.
    """
    ads = Ad.objects.filter(day__range=period, campaign__in=ids, refunded_at=None)
    customers = Count("customer", distinct=True)
    counts: dict[str | None, int]
    if by is None:
        counts = {None: ads.aggregate(count=customers)["count"]}
    elif column := {"day": "day", "campaign": "campaign__external_id"}.get(by):
        counts = {str(key): count for key, count in ads.values_list(column).annotate(customers)}
    else:
        return rows
    # The totals may be a few seconds behind the ads.
    return [replace(row, reach=min(counts.get(row.key, 0), row.figures.ads)) for row in rows]


def _visible(by: str, campaigns: Collection[int]) -> QuerySet[Any] | None:
    """What the advertiser may be told of: never another's fence. None for hours."""
    owner = Campaign.objects.filter(pk__in=campaigns).values_list("advertiser", flat=True).first()
    match by:
        case By.PLACE:
            return Place.objects.visible_to(owner or 0)
        case By.STORE:
            return Store.objects.filter(advertiser=owner or 0)
        case By.SEGMENT:
            return Segment.objects.all()
    return None


def _by_text(period: Period, campaigns: Collection[int]) -> list[Row]:
    groups: dict[tuple[int, int], Figures] = defaultdict(Figures)
    for cell in reading.cells(By.TEXT, period, campaigns):
        groups[cell.campaign, cell.key] += cell.figures
    named = Campaign.objects.in_bulk(campaigns)
    found, rows = wordings(named.values()), []
    for (campaign, key), figures in groups.items():
        its, wording = named[campaign], found.get((campaign, key), Wording(str(key), "Deleted"))
        label = f"{its.name}: {wording.words}" if len(named) > 1 else wording.words
        rows.append(Row(f"{its.external_id}:{wording.id}", label, figures))
    return sorted(rows, key=_costliest_first)


def _named(objects: QuerySet[Any], groups: Mapping[int, Figures]) -> list[Row]:
    found = objects.values_list("pk", "external_id", "name")
    rows = [Row(external_id, name, groups[pk]) for pk, external_id, name in found]
    return sorted(rows, key=_costliest_first)


def _costliest_first(row: Row) -> tuple[Decimal, str]:
    return -row.figures.billed, row.label
