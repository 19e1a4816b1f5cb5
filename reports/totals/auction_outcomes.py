"""Why each campaign won or lost the queries that it bid on.

A decision logs only its best offer, so the others are found by matching the bids again. That is
done once, soon after the decision, while the bids are still those that it saw.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from django.db import connection
from django.db.models import F, Max, Sum

from advertisers.models import Budget
from allocation.decisions.models import Ad, Reason
from allocation.engine.bids import MICROS, Audience, BidRule
from allocation.tables.catalog import Catalog
from common import months
from reports import sql
from reports.totals.models import AuctionOutcome, CampaignTotal, OutcomeTotal

SAMPLE_SIZE = 20_000
_GATED = {
    Reason.QUIET_HOURS.value: AuctionOutcome.QUIET_HOURS,
    Reason.MONTHLY_CAP.value: AuctionOutcome.CAPPED,
    Reason.DAILY_CAP.value: AuctionOutcome.CAPPED,
    Reason.TOO_SOON.value: AuctionOutcome.CAPPED,
    Reason.NO_BUDGET.value: AuctionOutcome.BUDGET_SPENT,
}
_AUCTIONED = {
    Reason.SENT.value: AuctionOutcome.OUTBID,
    Reason.BELOW_THRESHOLD.value: AuctionOutcome.BID_TOO_LOW,
    Reason.PACED.value: AuctionOutcome.PACED,
    Reason.NOT_PLANNED.value: AuctionOutcome.PACED,
}


class _Logged(NamedTuple):
    at: datetime
    place: int
    reason: str
    campaign: int | None
    bid: float | None
    age: int
    segments: list[int]


def add_outcomes(day: date, catalog: Catalog, *, ids: tuple[int, int], decisions: int) -> None:
    """Count the day's `decisions` whose ids are above the first of `ids` and up to the second."""
    stride = decisions // SAMPLE_SIZE + 1
    spent_from = _spent_from(day, catalog)
    stored = OutcomeTotal.objects.filter(day=day)
    so_far = stored if ids[0] else []
    counts = Counter({(row.campaign_id, row.outcome): row.queries for row in so_far})
    for logged, rule in _matches(_sample(day, catalog, ids, stride), catalog, day):
        counts[rule.campaign, _outcome(logged, rule, spent_from.get(rule.campaign))] += stride
    stored.delete()
    OutcomeTotal.objects.bulk_create(
        OutcomeTotal(day=day, campaign_id=campaign, outcome=outcome, queries=queries)
        for (campaign, outcome), queries in counts.items()
    )


def _outcome(logged: _Logged, rule: BidRule, spent_from: datetime | None) -> AuctionOutcome:
    if logged.reason == Reason.SENT and logged.campaign == rule.campaign:
        return AuctionOutcome.WON
    if spent_from and logged.at >= spent_from and logged.campaign != rule.campaign:
        return AuctionOutcome.BUDGET_SPENT
    if logged.reason in _GATED:
        return _GATED[logged.reason]
    if logged.bid is not None and rule.micros / MICROS > logged.bid:
        return AuctionOutcome.PACED  # only its budget's price can have put a lower bid ahead
    return _AUCTIONED[logged.reason]


def _matches(
    sample: list[_Logged], catalog: Catalog, day: date
) -> Iterator[tuple[_Logged, BidRule]]:
    zones = {place.id: place.zone for place in catalog.places.values()}
    for logged in sample:
        local = logged.at.astimezone(zones.get(logged.place, catalog.carrier.zone))
        audience = Audience(frozenset(logged.segments), logged.age)
        minute = local.hour * 60 + local.minute
        for rule in catalog.bids.match(logged.place, audience, local.weekday(), minute):
            if catalog.runs_on(rule.campaign, day):
                yield logged, rule


def _sample(day: date, catalog: Catalog, ids: tuple[int, int], stride: int) -> list[_Logged]:
    with connection.cursor() as cursor:
        cursor.execute(
            sql.with_tables("""
            SELECT at, place_id, reason, campaign_id, bid, COALESCE(age_band, 0),
                ARRAY(SELECT segment_id FROM $Membership WHERE customer_id = c.id)
            FROM $Decision d JOIN $Customer c ON c.id = customer_id
            WHERE at >= %s AND at < %s AND d.id > %s AND d.id <= %s AND hashint8(d.id) %% %s = 0
              AND place_id IS NOT NULL AND reason = ANY(%s)
            """),
            [*months.day_bounds(day, catalog.carrier.zone), *ids, stride, [*_GATED, *_AUCTIONED]],
        )
        return [_Logged(*row) for row in cursor.fetchall()]


def _spent_from(day: date, catalog: Catalog) -> dict[int, datetime]:
    """For each campaign that ended the day with nothing to spend, when it ran out."""
    month = day.replace(day=1)
    totals = CampaignTotal.objects.filter(split=CampaignTotal.Split.WHOLE).values_list("campaign")
    spend = Sum(F("charges") + F("surcharges"))
    in_month: dict[int, Decimal] = dict(totals.filter(day__range=(month, day)).annotate(sum=spend))
    on_day: dict[int, Decimal] = dict(totals.filter(day=day).annotate(sum=spend))
    spent = [
        campaign
        for campaign, amount, limit in Budget.objects.filter(month=month).values_list(
            "campaign", "amount", "daily_limit"
        )
        if in_month.get(campaign, 0) >= amount
        or (limit is not None and on_day.get(campaign, 0) >= limit)
    ]
    last_ads = Ad.objects.filter(day=day, campaign__in=spent).values_list("campaign")
    midnight = months.start_of(day, catalog.carrier.zone)
    return dict.fromkeys(spent, midnight) | dict(last_ads.annotate(Max("at")))
