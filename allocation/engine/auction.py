"""The auction: who gets one query's ad, or why not, campaign by campaign.

Live decisions, backtests and estimates all run this. It books nothing: its caller books the
sale. The rules apply in the order of `Auction.run`, which docs/auction.md follows.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from hashlib import blake2b
from math import inf
from types import MappingProxyType
from typing import Any, NamedTuple

from allocation.engine import reasons
from allocation.engine.bids import ANY, DAY_MINUTES, MICROS, Audience, BidBook, BidRule, best_rules
from allocation.engine.campaigns import EVEN, Balance, Bidder
from allocation.engine.even_pacing import EvenPacing
from allocation.engine.geography import NearStore
from allocation.engine.limits import PlanLimits, SendingHours, refusal
from allocation.engine.policy import Candidate, Choice, Policy, Query

_DAY_SECONDS = 60 * DAY_MINUTES
_OUT_OF_MONEY = reasons.in_groups(reasons.Group.OUT_OF_MONEY)
_NOTHING: Mapping[Any, Any] = MappingProxyType({})
_new = tuple.__new__  # makes a named tuple in a third of its constructor's time


class Day(NamedTuple):
    """A day of the operator's. Times are Unix seconds."""

    date: date
    bounds: tuple[float, float]
    month_start: int
    month_end: int


class Stay(NamedTuple):
    """Where and when a query is."""

    place: int
    time: float
    day: Day
    weekday: int  # by the place's clock; Monday is 0
    minute: int
    hours: SendingHours  # of the place's region, that day
    draw: float = 0.0  # uniform on [0, 1), for the policy
    also_in: Sequence[int] = ()  # the other fences that the customer is in

    @property
    def week_minute(self) -> int:
        return self.weekday * DAY_MINUTES + self.minute


@dataclass(slots=True)
class Recipient:
    """A customer who has agreed to ads, and what they have had."""

    external_id: str
    plan: PlanLimits
    audience: Audience
    sent: int = 0  # this month
    # Times, at least of today's ads and of those within the plan's gap.
    recent_ads: Sequence[float] = ()
    row: bytes | None = None  # of the tables
    # These two are by campaign, and are needed only for a frequency cap or rest days.
    ads: Mapping[int, Sequence[float]] = field(default_factory=dict)
    last_redeemed: dict[int, float] = field(default_factory=dict)
    muted_advertisers: Collection[int] = ()
    muted_categories: Collection[str] = ()  # casefolded

    def count_ad(self, campaign: int, time: float) -> None:
        """Its collections are replaced and not changed, so that a copy can be counted on apart."""
        self.sent += 1
        self.recent_ads = [*self.recent_ads, time]
        self.ads = {**self.ads, campaign: [*self.ads.get(campaign, ()), time]}

    def refusal(self, stay: Stay) -> str | None:
        """Why no campaign may send this customer an ad now."""
        return refusal(
            hours=stay.hours,
            minute=stay.minute,
            plan=self.plan,
            sent_this_month=self.sent,
            recent_ads=self.recent_ads,
            time=stay.time,
            day=stay.day.bounds,
        )


class Sale(NamedTuple):
    rule: BidRule
    charge: int  # micros
    surcharge: int
    store: NearStore | None  # None only where the geography has no stores, as in the paper


class Exposure(NamedTuple):
    """A campaign with a hold-out won. Only a customer's first counts towards its lift."""

    campaign: int
    held_out: bool


class AuctionResult(NamedTuple):
    reason: str  # the query's: SENT, or why not
    reasons: Mapping[int, str]  # for every campaign that bid
    sale: Sale | None = None
    choice: Choice | None = None  # the policy's last, if it was asked
    candidates: Sequence[Candidate] = ()  # that it was asked about
    exposures: Sequence[Exposure] = ()

    @property
    def values(self) -> Sequence[float]:
        """What each of `candidates` is worth to the carrier, before its budget's price."""
        return (self.choice and self.choice.values) or [
            candidate.charge for candidate in self.candidates
        ]


@dataclass(frozen=True)
class Auction:
    bids: BidBook
    policy: Policy
    floor: int = 0  # the carrier's, in micros
    segment_cost: int = 0
    holdout_key: bytes = b""  # at most 64 bytes
    pacing: Callable[[Day], EvenPacing] | None = None  # asked only about `even` campaigns

    def run(
        self,
        stay: Stay,
        recipient: Recipient,
        bids: Sequence[BidRule],
        balances: Mapping[int, Balance],
        credit: Mapping[int, int] = _NOTHING,
    ) -> AuctionResult:
        """`bids` is `BidBook.match`, less the campaigns that do not run on that day.

        `balances` is by campaign, and is not read if the customer may get no ad. `credit` is the
        micros left to each advertiser that has a credit limit.
        """
        if reason := recipient.refusal(stay):
            return AuctionResult(reason, {rule.campaign: reason for rule in bids})
        if not bids:
            return AuctionResult(reasons.NO_BIDS, {})
        candidates, terms, why = self._candidates(stay, recipient, bids, balances, credit)
        day, capacity = stay.day, recipient.plan.monthly_ads
        left, row = capacity - recipient.sent, recipient.row
        time, start, end = int(stay.time), day.month_start, day.month_end
        query = _new(Query, (time, start, end, stay.place, capacity, left, row, stay.draw))

        exposures: list[Exposure] = []
        while candidates:
            choice = self.policy.choose(query, candidates)
            if choice.reason != reasons.SENT or choice.candidate is None:
                self._explain(choice, candidates, why)
                return _new(
                    AuctionResult, (choice.reason, why, None, choice, candidates, exposures)
                )
            bidder = balances[choice.candidate.campaign].bidder
            if bidder.limits.holdout_percent:
                # The group is looked at only now, so that both groups are picked by the same rule.
                held = held_out(self.holdout_key, bidder, recipient.external_id)
                exposures.append(Exposure(bidder.id, held))
                if held:
                    why[bidder.id] = reasons.HELD_OUT
                    candidates = [
                        candidate for candidate in candidates if candidate.campaign != bidder.id
                    ]
                    continue
            self._explain(choice, candidates, why)
            rule, charge, percent = terms[bidder.id]
            sale = Sale(rule, charge, charge * percent // 100, self._store(rule, bidder, stay))
            return AuctionResult(reasons.SENT, why, sale, choice, candidates, exposures)
        return AuctionResult(_common_reason(set(why.values())), why, exposures=exposures)

    def _candidates(
        self,
        stay: Stay,
        recipient: Recipient,
        bids: Sequence[BidRule],
        balances: Mapping[int, Balance],
        credit: Mapping[int, int],
    ) -> tuple[list[Candidate], dict[int, tuple[BidRule, int, int]], dict[int, str]]:
        """The bids that pass every limit, with their charge and surcharge rate; and the rest."""
        candidates, terms, why = [], {}, {}
        geography = self.bids.geography
        floor, store_matters = self.floor, geography.store_matters
        if geography.floors:
            floor = max(floor, geography.floor((stay.place, *stay.also_in)))
        has_mutes = recipient.muted_advertisers or recipient.muted_categories
        for rule in bids:
            campaign, percent = rule.campaign, 0
            balance = balances[campaign]
            bidder = balance.bidder

            if (has_mutes or bidder.targets_people) and (
                reason := targeting_rejection(bidder, recipient, stay)
            ):
                why[campaign] = reason
                continue
            if bidder.advertiser in store_matters:
                if not (found := self._open_bid(rule, bidder, recipient, stay)):
                    why[campaign] = reasons.STORES_CLOSED
                    continue
                rule, percent = found
            if (bid := rule.micros) < floor:
                why[campaign] = reasons.BELOW_FLOOR
                continue

            if bid < balance.plain_room and not percent:
                terms[campaign] = rule, bid, 0
                start = campaign, bid / MICROS, bid / MICROS
                candidates.append(_new(Candidate, start + balance.offer_end))
                continue

            limits, (room, limit) = bidder.limits, balance.room(credit)
            if percent:  # a surcharge must fit in the budget too, but is no part of the value
                room = room * 100 // (100 + percent)
            if not room:
                why[campaign] = limit
                continue
            charge = bid if bid < room else room
            if limits.pacing == EVEN and self.pacing:
                cost = charge + charge * percent // 100
                if not self.pacing(stay.day).allows(balance, cost, stay.day.date, stay.time):
                    why[campaign] = reasons.EVEN_PACING
                    continue

            terms[campaign] = rule, charge, percent
            candidates.append(
                Candidate(
                    campaign,
                    bid / MICROS,
                    charge / MICROS,
                    limits.monthly_budget / MICROS,
                    balance.spent / MICROS,
                    bidder.success_fee / MICROS,
                    bidder.segments * self.segment_cost / MICROS,
                    inf if limits.total_budget is None else balance.total_left() / MICROS,
                )
            )
            if not (percent or limits.pacing == EVEN or bidder.advertiser in credit):
                balance.plain_room, balance.offer_end = room, candidates[-1][3:]
        return candidates, terms, why

    def _store(self, rule: BidRule, bidder: Bidder, stay: Stay) -> NearStore | None:
        """The store that the ad would name: the nearest open one that the bid reaches from."""
        geography, now = self.bids.geography, stay.week_minute
        places = (stay.place, *stay.also_in)
        if rule.near_stores:
            return geography.open_in_fences(bidder.advertiser, places, now)
        nearest = geography.nearest_open(bidder.advertiser, stay.place, now)
        if nearest and rule.within_m != ANY and nearest.metres > rule.within_m:
            # The bid may have matched through another fence, whose middle is nearer to a store.
            others = (geography.nearest_open(bidder.advertiser, p, now) for p in stay.also_in)
            return next((near for near in others if near and near.metres <= rule.within_m), None)
        return nearest

    def _open_bid(
        self, rule: BidRule, bidder: Bidder, recipient: Recipient, stay: Stay
    ) -> tuple[BidRule, int] | None:
        """The campaign's highest bid that has an open store, and that store's surcharge rate."""
        book, by_distance = self.bids, rule.near_stores or rule.within_m != ANY
        if not book.geography.any_open(bidder.advertiser, stay.week_minute):
            return None
        if not by_distance and bidder.advertiser not in book.geography.surcharged:
            return rule, 0
        if near := self._store(rule, bidder, stay):
            return rule, near.store.surcharge_percent
        areas = set(book.areas_at(stay.place, stay.also_in))
        rules = book.by_campaign.get(bidder.id, ())
        here = (each for each in rules if each.micros and book.area_of(each) in areas)
        usable = (each for each in here if self._store(each, bidder, stay))
        lower = best_rules(usable, recipient.audience, stay.weekday, stay.minute).get(bidder.id)
        return lower and self._open_bid(lower, bidder, recipient, stay)

    @staticmethod
    def _explain(choice: Choice, candidates: Sequence[Candidate], why: dict[int, str]) -> None:
        """Add the reason of each candidate that the policy saw."""
        values = choice.values or [candidate.charge for candidate in candidates]
        rival = -inf  # what the winner brings after its budget's price
        if (best := choice.candidate) and choice.reason == reasons.SENT:
            rival = values[candidates.index(best)] - choice.price * best.charge
        held_back = choice.reason if choice.reason == reasons.NOT_PLANNED else choice.passed_over
        least = max(choice.threshold, 0.0)
        for n, value in enumerate(values):
            if value < least:
                why[candidates[n].campaign] = reasons.BELOW_THRESHOLD
            else:
                why[candidates[n].campaign] = reasons.OUTBID if value <= rival else held_back
        if best and choice.reason == reasons.SENT:
            why[best.campaign] = reasons.SENT


def targeting_rejection(bidder: Bidder, recipient: Recipient, stay: Stay) -> str | None:
    """Why this campaign may not go to this customer here, whatever it would pay."""
    limits = bidder.limits
    if not (
        limits.excluded_places.isdisjoint((stay.place, *stay.also_in))
        and limits.excluded_segments.isdisjoint(recipient.audience.segments)
    ):
        return reasons.EXCLUDED
    if (
        bidder.advertiser in recipient.muted_advertisers
        or bidder.category in recipient.muted_categories
    ):
        return reasons.MUTED
    redeemed = recipient.last_redeemed.get(bidder.id, -inf)
    if limits.rest_days and stay.time < redeemed + limits.rest_days * _DAY_SECONDS:
        return reasons.RESTING
    if limits.frequency_cap is not None:
        span = limits.frequency_days * _DAY_SECONDS if limits.frequency_days else inf
        if _too_often(recipient.ads.get(bidder.id, ()), stay.time, limits.frequency_cap, span):
            return reasons.FREQUENCY_CAP
    return None


def _too_often(sent: Sequence[float], time: float, cap: int, span: float) -> bool:
    """Whether an ad at `time` makes more than `cap` in some span. Queries can arrive late."""
    if len(sent) < cap:
        return False
    times = sorted([time, *(each for each in sent if abs(each - time) < span)])
    return any(last - first < span for first, last in zip(times, times[cap:], strict=False))


def held_out(key: bytes, bidder: Bidder, customer: str) -> bool:
    """Stable for a campaign and a customer, and independent from one campaign to the next."""
    digest = blake2b(f"{bidder.external_id}\n{customer}".encode(), key=key, digest_size=8)
    return int.from_bytes(digest.digest()) % 100 < bidder.limits.holdout_percent


def _common_reason(found: set[str]) -> str:
    """The query's reason, when no campaign reached the policy."""
    if found <= _OUT_OF_MONEY:
        return reasons.NO_BUDGET
    return found.pop() if len(found) == 1 else reasons.NO_ELIGIBLE_BIDS
