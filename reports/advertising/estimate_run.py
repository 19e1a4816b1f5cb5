"""One campaign tried in the auction on a sample's visits, against the market as it is today."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from advertisers.billing import budgets
from advertisers.models import Campaign
from allocation.engine import reasons
from allocation.engine.auction import Auction
from allocation.engine.bids import MICROS, BidBook, BidRule
from allocation.engine.campaigns import Balance
from allocation.engine.month import Mutes
from allocation.engine.policy import Candidate, Choice, Policy, Query
from allocation.engine.recipient import Day, Recipient, Stay
from allocation.tables.catalog import Catalog
from allocation.tables.market import read_mutes
from allocation.tables.serving import serving_tables
from common import months
from common.db import revisions
from common.money import to_micros
from customers.models import Usage
from reports.advertising.sample import Person, SampledVisit

MONTH_DAYS = 30
_HALF_A_DAY = 12 * 3600
# Prices move during a month, so each is moved by up to this factor, up or down. Without that,
# a bid just under today's prices would seem to win nothing at all.
_DRIFT = 1.3
_GOLDEN = 0.618034  # its multiples spread evenly over [0, 1)


class Win(NamedTuple):
    cost: float  # the charge and any surcharge
    lead: float  # the share of its value by which it cleared what it had to beat


class EstimatePolicy(Policy):
    """The policy in force, as of now, but with no price on the tried campaign's budget.

    That budget is applied to the wins afterwards, since its price would change with its bids.
    """

    def __init__(self, policy: Policy, campaign: int, *, rate: float, now: int) -> None:
        self._policy, self._campaign, self._now = policy, campaign, now
        self._rate = rate  # how often its ads are redeemed
        self._answers: dict[tuple[object, ...], Choice] = {}  # they are the same at every level
        self.capacity = self.capacity_left = 1  # today's, of the customer in hand
        self.lead = 0.0  # of the last win

    def choose(self, query: Query, candidates: Sequence[Candidate]) -> Choice:
        ours = next(
            (candidate for candidate in candidates if candidate.campaign == self._campaign), None
        )
        rivals = [candidate for candidate in candidates if candidate is not ours]
        query = query._replace(
            time=self._now, capacity=self.capacity, capacity_left=self.capacity_left
        )
        if (key := (query, *(candidate.campaign for candidate in rivals))) not in self._answers:
            self._answers[key] = self._policy.choose(query, rivals or candidates)
        choice = self._answers[key]
        if ours is None:
            return choice
        drift = _DRIFT ** (2 * query.draw - 1)
        hurdle = choice.threshold * drift
        if rivals:
            hurdle = max(hurdle, choice.net_value(rivals) * (drift if choice.price else 1))
        (value,) = self._policy.values([ours], [ours.fee * self._rate])
        if value > hurdle:
            self.lead = 1 - hurdle / value
            return Choice(ours, reasons.SENT)
        return choice._replace(values=()) if rivals else Choice(ours, reasons.BELOW_THRESHOLD)


class EstimateRun:
    def __init__(
        self,
        catalog: Catalog,
        campaign: Campaign,
        book: BidBook,
        people: Sequence[Person],
        *,
        sample_days: int,
        rate: float,
        at: datetime,
    ) -> None:
        """`book` holds the campaign's own bids, and `rate` is how often its ads are redeemed."""
        carrier, ids = catalog.carrier, [person.id for person in people]
        today, month = months.day_of(at, carrier.zone), months.month_of(at, carrier.zone)
        tables = serving_tables(carrier.policy, revisions.current())
        self._catalog, self._campaign, self._book = catalog, campaign.pk, book
        self._sample_days, self._rows = sample_days, tables.rows(ids)
        self._policy = EstimatePolicy(
            tables.policy, campaign.pk, rate=rate, now=int(at.timestamp())
        )
        usage = Usage.objects.filter(month=month, customer__in=ids)
        self._sent = dict(usage.values_list("customer", "sent"))
        self._mutes = read_mutes(ids)

        spent = budgets.spent_in(month)
        self._balances = {
            id_: Balance(bidder, spent[id_])
            for id_, bidder in catalog.bidders.items()
            if id_ != campaign.pk and bidder.limits.runs_on(today)
        }
        start, end = (int(each.timestamp()) for each in months.month_bounds(month, carrier.zone))
        day = Day(today, (0, 0), start, end)
        self._played = [
            (person, [self._query(person, visit, day) for visit in person.visits])
            for person in people
        ]
        self.matched_visits = sum(bool(own) for _, each in self._played for _, own, _ in each)
        bidder = catalog.bidders_of([campaign])[campaign.pk]
        unlimited = bidder.limits._replace(
            monthly_budget=2**62, daily_limit=None, total_budget=None
        )
        self._balances[campaign.pk] = Balance(replace(bidder, limits=unlimited))

    def wins(self, factor: float) -> list[Win]:
        """The ads that the campaign wins on the sample, with its bids multiplied by `factor`."""

        def scaled(rules: Sequence[BidRule]) -> list[BidRule]:
            return [rule._replace(micros=int(rule.micros * factor)) for rule in rules]

        carrier, policy = self._catalog.carrier, self._policy
        book = self._catalog.bids.replacing({self._campaign: scaled(self._book.rules)})
        auction = Auction(book, policy, to_micros(carrier.floor), to_micros(carrier.segment_cost))
        wins = []
        for person, queries in self._played:
            recipient = self._recipient(person)
            policy.capacity = self._catalog.plans[person.plan].monthly_ads or 1
            policy.capacity_left = max(policy.capacity - self._sent.get(person.id, 0), 1)
            for stay, own, rivals in queries:
                bids = sorted([*rivals, *scaled(own)]) if own else rivals
                if sale := auction.run(stay, recipient, bids, self._balances).sale:
                    recipient.count_ad(sale.rule.campaign, stay.time)
                    if sale.rule.campaign == self._campaign and sale.charge:
                        wins.append(Win((sale.charge + sale.surcharge) / MICROS, policy.lead))
        return wins

    def _query(
        self, person: Person, visit: SampledVisit, day: Day
    ) -> tuple[Stay, list[BidRule], list[BidRule]]:
        """The stay, the campaign's bid on it if any, and its rivals'."""
        # For a plan's daily cap: that day's sending hours, and none of the day before's.
        day = day._replace(bounds=(visit.time - _HALF_A_DAY, visit.time + 1))
        draw = (visit.time + person.id) * _GOLDEN % 1
        when = visit.time, day, visit.weekday, visit.minute, self._catalog.hours
        rivals = visit.bids(self._catalog.bids, person.audience)
        return (
            Stay(visit.place, *when, draw, visit.also_in),
            visit.bids(self._book, person.audience),
            [rule for rule in rivals if rule.campaign in self._balances],
        )

    def _recipient(self, person: Person) -> Recipient:
        """The customer, with their monthly cap cut to the sample's days and rounded either way."""
        plan = self._catalog.plans[person.plan]
        ads = plan.monthly_ads * self._sample_days / MONTH_DAYS + person.id * _GOLDEN % 1
        mutes = self._mutes.get(person.id, Mutes())
        return Recipient(
            str(person.id),
            plan._replace(monthly_ads=int(ads)),
            person.audience,
            row=self._rows.get(person.id),
            muted_advertisers=mutes.advertisers,
            muted_categories=mutes.categories,
        )
