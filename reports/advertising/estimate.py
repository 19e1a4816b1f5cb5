"""What a campaign would get over its run, at its bids and at others.

A sample's recent visits go through the auction again, against today's rivals, prices and
thresholds. The wins are scaled to the forecast's traffic, and cut to each month's budget.
"""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from math import inf
from statistics import NormalDist, fmean
from typing import NamedTuple

from django.utils.crypto import salted_hmac

from advertisers.billing import budget_totals, budgets
from advertisers.models import Campaign
from allocation.engine.bids import MICROS, BidBook
from allocation.tables.catalog import Catalog
from allocation.tables.catalog_keeper import current_catalog
from allocation.tables.models import TableBuild
from common import months
from common.money import PLACES, from_micros
from reports.advertising.disclosure import LEAST_GROUP
from reports.advertising.estimate_run import MONTH_DAYS, EstimateRun, Win
from reports.advertising.lift_days import store_places
from reports.advertising.sample import Person, Sample, recent_sample
from reports.period import Period
from reports.totals import reading

LEVELS = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)  # of the campaign's own bids
LONGEST_RUN_DAYS = 366
NOISE_CUSTOMERS = 2.0  # the standard deviation of each of the two layers of `_blur`
_MOST_VISITS = 6_000  # played for one estimate
_RATE_DAYS = 60  # of history, for the rate of redemption
_PRIOR_ADS = 100  # the market's rate weighs as much as this many of the campaign's own ads
_USUAL_VISIT_SHARE = 0.1
_CUSTOMERS_FOR_A_SHARE = 100


class Level(NamedTuple):
    factor: float
    highest_bid: Decimal
    ads: int
    spend: Decimal
    limited_by_budget: bool
    # These two are None until there are ads to learn a rate of redemption from.
    redemptions: int | None = None
    fees: Decimal | None = None

    @property
    def cost(self) -> Decimal:
        return self.spend + (self.fees or 0)


class Estimate(NamedTuple):
    days: int
    visits: int  # that the bids match
    levels: list[Level]  # none, if too few customers of the sample match


class Reach(NamedTuple):
    customers: int  # whom the bids match; 0 if too few
    visit_share: float  # of them, who were seen at a store


class _Stretch(NamedTuple):
    """Days of the run that share one monthly budget."""

    days: int
    budget: float


class _Matched(NamedTuple):
    people: list[Person]
    scale: float  # from them to all customers


def estimate(campaign: Campaign, *, at: datetime) -> Estimate:
    catalog = current_catalog()
    today = months.day_of(at, catalog.carrier.zone)
    stretches = list(_stretches(campaign, today))
    days = sum(stretch.days for stretch in stretches)
    sample, book = recent_sample(catalog, at=at), _own_bids(campaign, catalog)
    people, scale = _matching(campaign, sample, book)
    if not people:
        return Estimate(days, 0, [])

    rate = _redemption_rate(campaign, today)
    run = EstimateRun(
        catalog, campaign, book, people, sample_days=sample.days, rate=rate or 0, at=at
    )
    daily = scale * _forecast_growth(sample) / sample.days
    fee, total_left = float(campaign.success_fee) * (rate or 0), _total_left(campaign)
    highest = from_micros(max(rule.micros for rule in book.rules))
    levels = []
    for factor in LEVELS:
        ads, spend, limited = _within_budgets(run.wins(factor), daily, stretches, total_left, fee)
        level = Level(
            factor,
            round(highest * Decimal(factor), PLACES),
            _roughly(ads),
            _money(spend, exact=limited),
            limited,
        )
        if rate is not None:
            fees = _money(ads * fee, exact=limited)
            level = level._replace(redemptions=_roughly(ads * rate), fees=fees)
        levels.append(level)
    return Estimate(days, _roughly(run.matched_visits * daily * days), levels)


def audience(campaign: Campaign, *, at: datetime) -> Reach:
    """How many customers the bids reach, and what share visit a store, to size a hold-out by."""
    catalog = current_catalog()
    sample, book = recent_sample(catalog, at=at), _own_bids(campaign, catalog)
    people, scale = _matching(campaign, sample, book)
    share = _USUAL_VISIT_SHARE
    if len(people) >= _CUSTOMERS_FOR_A_SHARE:
        stores = store_places(campaign.advertiser_id, catalog)
        # The first match is left out, as the exposure itself is when lift is measured.
        visitors = sum(
            any(not stores.isdisjoint((visit.place, *visit.also_in)) for visit in later)
            for later in (person.visits[_first_match(person, book) + 1 :] for person in people)
        )
        blurred = visitors + _blur(campaign, book, people, "visitors")
        share = min(max(round(20 * blurred / len(people)), 1), 19) / 20
    return Reach(_roughly(len(people) * scale), share)


def going_rate(*, today: date) -> Decimal | None:
    """The last week's mean charge for an ad, unless it would give a rival's bid away."""
    total = _market_total(today - timedelta(days=6), today)
    return total.charges / total.ads if total else None


def _market_total(first: date, last: date) -> reading.Figures | None:
    campaigns = reading.by_campaign(first, last).values()
    enough = sum(figures.ads > 0 for figures in campaigns) >= LEAST_GROUP
    return sum(campaigns, reading.Figures()) if enough else None


def _redemption_rate(campaign: Campaign, today: date) -> float | None:
    """The share of the campaign's ads that are redeemed, near the market's while it has few."""
    first = today - timedelta(days=_RATE_DAYS)
    own = reading.by_campaign(first, today, [campaign.pk]).get(campaign.pk, reading.Figures())
    if (market := _market_total(first, today)) is None:
        return min(own.redemptions / own.ads, 1) if own.ads else None
    prior = _PRIOR_ADS * market.redemptions / market.ads
    return min((own.redemptions + prior) / (own.ads + _PRIOR_ADS), 1)


def _own_bids(campaign: Campaign, catalog: Catalog) -> BidBook:
    return BidBook(catalog.read_rules([campaign]), catalog.bids.geography)


def _matching(campaign: Campaign, sample: Sample, book: BidBook) -> _Matched:
    """As many of those whom the bids reach as may be played, or nobody if they are too few."""
    people, visits, examined = [], 0, 0
    for person in sample.people:
        examined += 1
        if _first_match(person, book) < len(person.visits):
            people.append(person)
            if (visits := visits + len(person.visits)) >= _MOST_VISITS:
                break
    blurred = len(people) + _blur(campaign, book, people, "customers")
    if min(len(people), blurred) < LEAST_GROUP:
        return _Matched([], 0)
    return _Matched(people, blurred / len(people) * len(sample.people) / examined / sample.share)


def _first_match(person: Person, book: BidBook) -> int:
    """The position of the first visit that the bids match, or the number of visits."""
    matches = (n for n, visit in enumerate(person.visits) if visit.bids(book, person.audience))
    return next(matches, len(person.visits))


def _blur(campaign: Campaign, book: BidBook, people: list[Person], figure: str) -> float:
    """Noise of a few customers, so that subtracting two estimates counts nobody.

    It is keyed, so asking again gives nothing to average. One layer follows who is matched, and
    survives rewording the bids. The other follows where and when they bid, so that two estimates
    differ even if nobody lies between them.
    """
    targets = {rule._replace(campaign=0, micros=0) for rule in book.rules}
    excluded = sorted(campaign.excluded_places), sorted(campaign.excluded_segments)
    noise = 0.0
    for layer in (sorted(person.id for person in people), (sorted(targets), excluded)):
        digest = salted_hmac(f"estimate {figure}", repr(layer), algorithm="sha256").digest()
        noise += NormalDist().inv_cdf((int.from_bytes(digest[:4]) + 0.5) / 2**32)
    return NOISE_CUSTOMERS * noise


def _stretches(campaign: Campaign, today: date) -> Iterator[_Stretch]:
    """Split the campaign's run by month, with each budget. With no last day, one usual month."""

    def stretch(days: int, budget: Decimal) -> _Stretch:
        most = inf if campaign.daily_limit is None else float(campaign.daily_limit * days)
        return _Stretch(days, max(min(float(budget), most), 0))

    if campaign.ends_on is None:
        yield stretch(MONTH_DAYS, campaign.monthly_budget)
        return
    first = max(campaign.starts_on or today, today)
    days = min((campaign.ends_on - first).days + 1, LONGEST_RUN_DAYS, (date.max - first).days - 62)
    run = Period(first, first + timedelta(days=days - 1))
    for month in run.months:
        spent = budgets.spent_in(month)[campaign.pk] if month <= today else 0
        yield stretch(len(run.within(month).days), campaign.monthly_budget - from_micros(spent))


def _total_left(campaign: Campaign) -> float:
    if campaign.total_budget is None:
        return inf
    spent = budget_totals.read([campaign.pk]).campaigns[campaign.pk]
    return max(float(campaign.total_budget) - spent / MICROS, 0)


def _within_budgets(
    wins: list[Win], daily: float, stretches: list[_Stretch], total_left: float, fee: float
) -> tuple[float, float, bool]:
    """Ads, spend, and whether a budget ran out. A short one goes where it leads by most.

    `daily` is how many ads a day one win stands for, and `fee` is what an ad is expected to cost
    in success fees.
    """
    wins = sorted(wins, key=lambda win: -win.lead)
    ads, spend, limited = 0.0, 0.0, False
    for days, left in stretches:
        for win in wins:
            afforded = min(left / win.cost, total_left / (win.cost + fee))
            bought = min(daily * days, afforded)
            ads, spend = ads + bought, spend + bought * win.cost
            left, total_left = left - bought * win.cost, total_left - bought * (win.cost + fee)
            if afforded < daily * days:
                limited = True
                break
    return ads, spend, limited


def _forecast_growth(sample: Sample) -> float:
    """The forecast's daily traffic over the sample's. Its first day is only part of one."""
    serving = TableBuild.objects.filter(status=TableBuild.Status.SERVING)
    whole_days = (serving.values_list("expected_queries", flat=True).first() or [])[1:]
    return fmean(whole_days) / sample.daily_visits if any(whole_days) else 1


def _money(amount: float, *, exact: bool) -> Decimal:
    """Round an amount to two figures, or to the cent if a budget made it `exact`."""
    return (round(100 * amount) if exact else _roughly(100 * amount)) / Decimal(100)


def _roughly(number: float) -> int:
    """Round to two significant figures, since an estimate is no more exact than that."""
    return round(float(f"{number:.2g}"))
