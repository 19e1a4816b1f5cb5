"""The gate and the policy, over a batch held in memory. Nothing here touches the database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

from advertisers.billing.budgets import BudgetBalance, Key
from advertisers.models import Store
from allocation.decisions.models import Reason
from allocation.decisions.recipients import Allowance, Recipient
from allocation.engine import limits
from allocation.engine.bids import MICROS, BidRule
from allocation.engine.policy import SENT, Choice, Offer, Policy, Query
from allocation.tables.catalog import Catalog, CatalogPlace
from common import months


class Day(NamedTuple):
    """A day of the operator's. The bounds are Unix seconds."""

    month: date
    date: date
    bounds: tuple[float, float]
    month_start: int
    month_end: int


@lru_cache(maxsize=64)
def day_on(day: date, zone: ZoneInfo) -> Day:
    month = day.replace(day=1)
    start, end = months.day_bounds(day, zone)
    month_start, month_end = (int(bound.timestamp()) for bound in months.month_bounds(month, zone))
    return Day(month, day, (start.timestamp(), end.timestamp()), month_start, month_end)


@dataclass(slots=True)
class PendingDecision:
    """One query on its way through the decision. It stays open until it has a `reason`."""

    recipient: Recipient
    place: CatalogPlace
    at: datetime  # in the place's zone
    day: Day
    draw: float
    reason: str = ""
    capacity_left: int | None = None
    bids: Sequence[BidRule] = field(default_factory=tuple)

    @property
    def account(self) -> tuple[int, date]:
        return self.recipient.id, self.day.month

    def refusal(self, allowance: Allowance, hours: limits.SendingHours) -> str | None:
        return limits.refusal(
            hours=hours,
            minute=self.at.hour * 60 + self.at.minute,
            plan=allowance.plan,
            sent_this_month=allowance.sent,
            recent_ads=allowance.recent_ads,
            time=self.at.timestamp(),
            day=self.day.bounds,
        )


class Sale(NamedTuple):
    rule: BidRule
    charge: int  # millionths
    surcharge: int


class AuctionResult(NamedTuple):
    reason: str
    capacity_left: int | None
    choice: Choice | None = None
    sale: Sale | None = None


class _Funds(dict[int, tuple[int, float, float]]):
    """By campaign: the millionths that it may still spend on one day, its budget and its spend.

    Every bid on every query asks, so the answer is kept until that campaign's next sale.
    """

    def __init__(self, balances: Mapping[Key, BudgetBalance], day: Day) -> None:
        self._purses, self._day = balances, day

    def __missing__(self, campaign: int) -> tuple[int, float, float]:
        balance = self._purses[campaign, self._day.month]
        self[campaign] = (
            balance.left(self._day.date),
            balance.amount / MICROS,
            balance.spent / MICROS,
        )
        return self[campaign]

    def take(self, sale: Sale) -> None:
        balance = self._purses[sale.rule.campaign, self._day.month]
        balance.take(sale.charge + sale.surcharge, self._day.date)
        del self[sale.rule.campaign]


@dataclass(frozen=True)
class Auction:
    catalog: Catalog
    policy: Policy
    rows: Mapping[int, bytes]
    allowances: Mapping[tuple[int, date], Allowance]

    def run(
        self, batch: Sequence[PendingDecision], balances: Mapping[Key, BudgetBalance]
    ) -> list[AuctionResult]:
        """Decide in order, taking from `balances`. It can be run again with fresh ones."""
        allowances = dict(self.allowances)
        outcomes = []
        for day, decisions_of_day in groupby(batch, key=lambda pending: pending.day):
            funds = _Funds(balances, day)
            for pending in decisions_of_day:
                if pending.reason:
                    outcomes.append(AuctionResult(pending.reason, pending.capacity_left))
                    continue
                outcome = self._decide(pending, allowances[pending.account], funds)
                if sale := outcome.sale:
                    funds.take(sale)
                    _count_ad(pending, allowances)
                outcomes.append(outcome)
        return outcomes

    def _decide(
        self, pending: PendingDecision, allowance: Allowance, funds: _Funds
    ) -> AuctionResult:
        capacity, day = allowance.plan.monthly_ads, pending.day
        left = max(capacity - allowance.sent, 0)
        if reason := pending.refusal(allowance, self.catalog.hours):
            return AuctionResult(reason, left)

        offers, terms = [], {}
        surcharged = _surcharged_campaigns(self.catalog)
        for rule in pending.bids:
            campaign, bid = rule.campaign, rule.micros
            room, budget, spent = funds[campaign]
            percent = 0
            if campaign in surcharged:
                # It must fit in the budget too, but is no part of what the offer is worth.
                percent = self._surcharge_percent(rule, pending)
                room = room * 100 // (100 + percent)
            if room:
                charge = bid if bid < room else room
                terms[campaign] = (rule, charge, percent)
                offers.append(Offer(campaign, bid / MICROS, charge / MICROS, budget, spent))
        if not offers:
            return AuctionResult(Reason.NO_BUDGET.value, left)

        query = Query(
            time=int(pending.at.timestamp()),
            month_start=day.month_start,
            month_end=day.month_end,
            place=pending.place.id,
            capacity=capacity,
            capacity_left=left,
            row=self.rows.get(pending.recipient.id),
            draw=pending.draw,
        )
        choice = self.policy.choose(query, offers)
        if choice.reason != SENT or choice.offer is None:
            return AuctionResult(choice.reason, left, choice)
        rule, charge, percent = terms[choice.offer.campaign]
        return AuctionResult(SENT, left, choice, Sale(rule, charge, charge * percent // 100))

    def _surcharge_percent(self, rule: BidRule, pending: PendingDecision) -> int:
        store = self.catalog.nearest_store(rule.campaign, pending.place)
        surcharged = store.standing == Store.Standing.SURCHARGED
        return self.catalog.carrier.surcharge_percent if surcharged else 0


def _count_ad(pending: PendingDecision, allowances: dict[tuple[int, date], Allowance]) -> None:
    customer, month = pending.account
    for each in (months.previous_month(month), month, months.next_month(month)):
        if old := allowances.get((customer, each)):
            ads = [*old.recent_ads, pending.at.timestamp()]
            allowances[customer, each] = replace(
                old, sent=old.sent + (each == month), recent_ads=ads
            )


@lru_cache(maxsize=1)
def _surcharged_campaigns(catalog: Catalog) -> frozenset[int]:
    """Those with any surcharged store: for the rest, no offer needs its nearest store."""
    return frozenset(
        campaign_id
        for campaign_id, campaign in catalog.campaigns.items()
        for store in catalog.stores[campaign.advertiser_id]
        if store.standing == Store.Standing.SURCHARGED
    )
