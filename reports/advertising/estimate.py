"""What a campaign would get in a month, at its bids and at others.

A sample's recent visits are played again. At each, the policy in force names what has to be beaten
today: the best rival's bid less its budget's price, or what the customer's ad is worth kept.
The wins are scaled to the forecast's traffic, and cut to the budget.
"""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from statistics import fmean
from typing import NamedTuple

from advertisers.billing import budgets
from advertisers.models import Campaign
from allocation.engine import limits
from allocation.engine.bids import ANY, MICROS, BidBook
from allocation.engine.policy import SENT, Offer, Query
from allocation.tables.catalog import Catalog, current_catalog
from allocation.tables.models import TableBuild
from allocation.tables.serving import serving_tables
from common import months
from common.db import revisions
from common.money import PLACES, from_micros
from customers.models import Usage
from reports.advertising.breakdowns import LEAST_GROUP
from reports.advertising.sample import Person, Sample, Stay, recent_sample
from reports.totals import reading

LEVELS = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)  # of the campaign's own bids
_MONTH_DAYS = 30
_MOST_VISITS = 6_000  # played for one estimate
_DAY_SECONDS = 24 * 3600
# Prices move during a month, so each is moved by up to this factor, up or down. Without that,
# a bid just under today's prices would seem to win nothing at all.
_DRIFT = 1.3
_GOLDEN = 0.618034  # its multiples spread evenly over [0, 1)


class Level(NamedTuple):
    factor: float
    highest_bid: Decimal
    ads: int
    spend: Decimal
    limited_by_budget: bool


class Estimate(NamedTuple):
    days: int
    visits: int  # that the bids match
    levels: list[Level]  # none, if too few customers of the sample match


class _Chance(NamedTuple):
    time: int
    bid: float  # the campaign's, or 0
    hurdle: float
    sold: bool  # to a rival, if the campaign does not take it


def estimate(campaign: Campaign, *, at: datetime) -> Estimate:
    catalog = current_catalog()
    days = _days_to_run(campaign, months.day_of(at, catalog.carrier.zone))
    rules = [rule for bid in campaign.bids.all() for rule in catalog.rules_of(bid, campaign)]
    book, sample = BidBook(rules), recent_sample(catalog, at=at)
    people, examined = _matching(sample, book)
    if len(people) < LEAST_GROUP:
        return Estimate(days, 0, [])

    market = _Market(catalog, campaign, people, at)
    played = [
        (list(market.chances(person, book)), _share_of_plan(catalog, person, sample.days))
        for person in people
    ]
    scale = _forecast_growth(sample) * days / (sample.days * sample.share * examined)
    allowed = campaign.monthly_budget
    if campaign.daily_limit is not None:
        allowed = min(allowed, campaign.daily_limit * days)
    highest = from_micros(max(rule.micros for rule in rules))

    levels = []
    for factor in LEVELS:
        won = [win for chances, plan in played for win in _wins(chances, factor, plan)]
        top_bid = round(highest * Decimal(factor), PLACES)
        levels.append(Level(factor, top_bid, *_within_budget(won, scale, allowed)))
    matched = sum(chance.bid > 0 for chances, _ in played for chance in chances)
    return Estimate(days, _roughly(matched * scale), levels)


def going_rate(*, today: date) -> Decimal | None:
    """The last week's mean charge for an ad, unless it would give a rival's bid away."""
    campaigns = reading.by_campaign(today - timedelta(days=6), today).values()
    total = sum(campaigns, reading.Figures())
    enough = sum(figures.ads > 0 for figures in campaigns) >= LEAST_GROUP
    return total.charges / total.ads if enough else None


class _Market:
    """The rivals, and the tables that price their budgets and the customers' ads, as of now."""

    def __init__(
        self, catalog: Catalog, campaign: Campaign, people: Sequence[Person], at: datetime
    ) -> None:
        zone = catalog.carrier.zone
        today, month = months.day_of(at, zone), months.month_of(at, zone)
        tables = serving_tables(catalog.carrier.policy, revisions.current())
        ids = [person.id for person in people]
        self._catalog, self._policy, self._rows = catalog, tables.policy, tables.rows(ids)
        self._campaign = campaign.pk
        self._times = [int(each.timestamp()) for each in (at, *months.month_bounds(month, zone))]
        usage = Usage.objects.filter(month=month, customer__in=ids)
        self._sent = dict(usage.values_list("customer", "sent"))
        spent = budgets.spent_in(month)
        self._purses = {
            id_: (float(rival.monthly_budget), spent[id_] / MICROS)
            for id_, rival in catalog.campaigns.items()
            if id_ != campaign.pk
            and catalog.runs_on(id_, today)
            and rival.monthly_budget * MICROS > spent[id_]
        }

    def chances(self, person: Person, book: BidBook) -> Iterator[_Chance]:
        capacity = self._catalog.plans[person.plan].monthly_ads
        left = max(capacity - self._sent.get(person.id, 0), 1)
        row = self._rows.get(person.id)
        for stay in person.stays:
            bid = _bid(book, person, stay)
            now, month_start, month_end = self._times
            draw = (stay.time + person.id) * _GOLDEN % 1
            drift = _DRIFT ** (2 * draw - 1)
            query = Query(now, month_start, month_end, stay.place, capacity or 1, left, row, draw)
            if rivals := self._offers(person, stay):
                choice = self._policy.choose(query, rivals)
                net = (1 - choice.price) * choice.offer.worth if choice.offer else 0
                hurdle = max(net * (drift if choice.price else 1), choice.threshold * drift)
                yield _Chance(stay.time, bid, hurdle, sold=choice.reason == SENT)
            elif bid:
                alone = self._policy.choose(query, [Offer(self._campaign, bid, bid, bid, 0)])
                yield _Chance(stay.time, bid, alone.threshold * drift, sold=False)

    def _offers(self, person: Person, stay: Stay) -> list[Offer]:
        offers = []
        for rule in self._catalog.bids.match(stay.place, person.audience, *stay[2:]):
            if purse := self._purses.get(rule.campaign):
                bid, (budget, spent) = rule.micros / MICROS, purse
                offers.append(Offer(rule.campaign, bid, min(bid, budget - spent), budget, spent))
        return offers


def _matching(sample: Sample, book: BidBook) -> tuple[list[Person], float]:
    """As many of those whom the bids reach as may be played, and the share of the sample read."""
    places = {rule.place for rule in book.rules}
    people, visits = [], 0
    for position, person in enumerate(sample.people, 1):
        near = (stay for stay in person.stays if ANY in places or stay.place in places)
        if any(_bid(book, person, stay) for stay in near):
            people.append(person)
            visits += len(person.stays)
            if visits >= _MOST_VISITS:
                return people, position / len(sample.people)
    return people, 1.0


def _bid(book: BidBook, person: Person, stay: Stay) -> float:
    rules = book.match(stay.place, person.audience, stay.weekday, stay.minute)
    return rules[0].micros / MICROS if rules else 0


def _share_of_plan(catalog: Catalog, person: Person, days: int) -> limits.PlanLimits:
    """The monthly cap cut to the days of the sample, rounded up for some and down for others."""
    plan = catalog.plans[person.plan]
    ads = plan.monthly_ads * days / _MONTH_DAYS + person.id * _GOLDEN % 1
    return plan._replace(monthly_ads=int(ads))


def _wins(chances: list[_Chance], factor: float, plan: limits.PlanLimits) -> Iterator[_Chance]:
    """The campaign's ads to one customer, whose caps its rivals' ads also fill."""
    sent: list[int] = []
    for chance in chances:
        bid = chance.bid * factor
        wins = bid > chance.hurdle
        if (wins or chance.sold) and _has_room(plan, sent, chance.time):
            sent.append(chance.time)
            if wins:
                yield _Chance(chance.time, bid, chance.hurdle, chance.sold)


def _within_budget(won: list[_Chance], scale: float, allowed: Decimal) -> tuple[int, Decimal, bool]:
    """Ads, spend, and whether the budget ran out. A short one goes where it leads by most."""
    ads, left = 0.0, float(allowed)
    for chance in sorted(won, key=lambda chance: chance.hurdle / chance.bid):
        if chance.bid * scale > left:
            return _roughly(ads + left / chance.bid), allowed, True
        ads, left = ads + scale, left - chance.bid * scale
    cents = _roughly(100 * (float(allowed) - left))
    return _roughly(ads), min(cents / Decimal(100), allowed), False


def _has_room(plan: limits.PlanLimits, sent: list[int], time: int) -> bool:
    hours = limits.SendingHours()  # the sample holds no visit outside the operator's
    return not limits.refusal(
        hours=hours,
        minute=hours.start,
        plan=plan,
        sent_this_month=len(sent),
        recent_ads=sent,
        time=time,
        # A day's sending hours, and none of the day before's.
        day=(time - _DAY_SECONDS / 2, time + 1),
    )


def _forecast_growth(sample: Sample) -> float:
    """The forecast's daily traffic over the sample's. Its first day is only part of one."""
    serving = TableBuild.objects.filter(status=TableBuild.Status.SERVING)
    whole_days = (serving.values_list("expected_queries", flat=True).first() or [])[1:]
    return fmean(whole_days) / sample.daily_visits if any(whole_days) else 1


def _days_to_run(campaign: Campaign, today: date) -> int:
    first = max(campaign.starts_on or today, today)
    last = campaign.ends_on or first + timedelta(days=_MONTH_DAYS)
    return min(max((last - first).days + 1, 0), _MONTH_DAYS)


def _roughly(number: float) -> int:
    """To two figures: it is no more exact than that."""
    return round(float(f"{number:.2g}"))
