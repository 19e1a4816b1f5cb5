"""The auction: who gets one query's ad, or why not, campaign by campaign.

Live decisions, backtests and estimates all run this. It books nothing: its caller books the
sale. The rules apply in the order of `Auction.run`, which docs/auction.md follows.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from math import inf
from types import MappingProxyType
from typing import Any, NamedTuple

from allocation.engine import reasons
from allocation.engine.auto_bids import auto_bid, least_bid
from allocation.engine.bids import ANY, MICROS, BidBook, BidRule, best_rules
from allocation.engine.campaigns import EVEN, Balance, Bidder, BudgetDay
from allocation.engine.even_pacing import EvenPacing
from allocation.engine.geography import NearStore
from allocation.engine.policy import Candidate, Choice, Policy, Query
from allocation.engine.recipient import Day, Recipient, Stay

_OUT_OF_MONEY = reasons.in_groups(reasons.Group.OUT_OF_MONEY)
_NOTHING: Mapping[Any, Any] = MappingProxyType({})
# A candidate's rule, charge, surcharge percent and `Sale.under_floor`.
_Terms = tuple[BidRule, int, int, tuple[BudgetDay, ...]]


class Sale(NamedTuple):
    rule: BidRule
    charge: int  # micros
    surcharge: int
    store: NearStore | None  # None only where the geography has no stores, as in the paper
    under_floor: Sequence[BudgetDay] = ()  # that it uses up, if it is charged less than the floor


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
        """What each candidate's ad is worth to the carrier, before its budget's price."""
        return self.choice.values_of(self.candidates) if self.choice else []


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
        under_floor: Container[BudgetDay] = (),
    ) -> AuctionResult:
        """Pick the campaign that gets this query's ad, if any, and give every bidder its reason.

        `bids` is `BidBook.match`, less the campaigns that do not run on that day. `balances` is by
        campaign, and is not read if the customer may get no ad. `credit` is the micros left to each
        advertiser that has a credit limit. `under_floor` holds the days that sales have used up.
        """
        if reason := recipient.refusal(stay):
            return AuctionResult(reason, {rule.campaign: reason for rule in bids})
        if not bids:
            return AuctionResult(reasons.NO_BIDS, {})
        # A fence that waits is left out of the stay, or excluding it would show who is in it.
        waiting = self.bids.geography.waiting
        if waiting and not waiting.isdisjoint((stay.place, *stay.also_in)):
            place, *also_in = [p for p in (stay.place, *stay.also_in) if p not in waiting] or [ANY]
            stay = stay._replace(place=place, also_in=also_in)
        day, capacity = stay.day, recipient.plan.monthly_ads
        when, left = (int(stay.time), day.month_start, day.month_end), capacity - recipient.sent
        query = Query(*when, stay.place, capacity, left, recipient.row, stay.draw)
        candidates, charges, why = self._candidates(
            query, stay, recipient, bids, balances, credit, under_floor
        )

        exposures: list[Exposure] = []
        while candidates:
            choice = self.policy.choose(query, candidates)
            if choice.reason != reasons.SENT:
                self._add_reasons(choice, candidates, why)
                return AuctionResult(choice.reason, why, None, choice, candidates, exposures)
            bidder = balances[choice.candidate.campaign].bidder
            if bidder.limits.holdout_percent:
                # The group is looked at only now, so that both groups are picked by the same rule.
                held = held_out(self.holdout_key, bidder, recipient.external_id)
                exposures.append(Exposure(bidder.id, held))
                if held:
                    why[bidder.id] = reasons.HELD_OUT
                    candidates = [each for each in candidates if each.campaign != bidder.id]
                    continue
            self._add_reasons(choice, candidates, why)
            rule, charge, percent, days = charges[bidder.id]
            store = self._store_to_name(rule, bidder, stay)
            sale = Sale(rule, charge, charge * percent // 100, store, days)
            return AuctionResult(reasons.SENT, why, sale, choice, candidates, exposures)
        return AuctionResult(_common_reason(set(why.values())), why, exposures=exposures)

    def _candidates(
        self,
        query: Query,
        stay: Stay,
        recipient: Recipient,
        bids: Sequence[BidRule],
        balances: Mapping[int, Balance],
        credit: Mapping[int, int],
        under_floor: Container[BudgetDay],
    ) -> tuple[list[Candidate], dict[int, _Terms], dict[int, str]]:
        """Check each bid against every limit, and make a candidate of each that passes.

        Also returns, by campaign, each candidate's terms, and the reason of each stopped bid.
        """
        candidates, charges, why, unopposed = [], {}, {}, {}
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
                reason := bidder.targeting_rejection(recipient, stay)
            ):
                why[campaign] = reason
                continue
            if bidder.advertiser in store_matters:
                if not (found := self._bid_with_open_store(rule, bidder, recipient, stay)):
                    why[campaign] = reasons.STORES_CLOSED
                    continue
                rule, percent = found
            if (bid := rule.micros) < floor and not rule.automatic:
                why[campaign] = reasons.BELOW_FLOOR
                continue

            limits, (room, limit) = bidder.limits, balance.room(credit)
            if percent:  # a surcharge must fit in the budget too, but is no part of the value
                room = room * 100 // (100 + percent)
            if room < (least_bid(floor) if rule.automatic else 1):
                why[campaign] = limit
                continue
            if rule.automatic:
                bid, why_not, lower = auto_bid(
                    self.policy, self.bids, query, stay, balance, floor, percent, self.segment_cost
                )
                if why_not:
                    why[campaign] = why_not
                    continue
                if lower:
                    unopposed[campaign] = lower
            charge = bid if bid < room else room
            cost = charge + charge * percent // 100 if percent else charge
            days = balance.under_floor_days(stay.day.date, limit, floor) if charge < floor else ()
            if days and any(day in under_floor for day in days):
                why[campaign] = limit
                continue
            # The room for fees never cuts a charge, or each ad that expired would buy a cheap one.
            if balance.fees.out and not balance.leaves_room_for_fees(cost, stay.time):
                why[campaign] = reasons.TOTAL_BUDGET
                continue
            if (
                limits.pacing == EVEN
                and self.pacing
                and not self.pacing(stay.day).allows(balance, cost, stay.day.date, stay.time)
            ):
                why[campaign] = reasons.EVEN_PACING
                continue

            charges[campaign] = rule, charge, percent, days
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
                    bool(rule.automatic),
                )
            )
        if unopposed and len({rule.advertiser for rule, *_ in charges.values()}) == 1:
            return *self._lowered(query, candidates, charges, unopposed), why
        return candidates, charges, why

    def _lowered(
        self,
        query: Query,
        candidates: list[Candidate],
        charges: dict[int, _Terms],
        lower: Mapping[int, int],
    ) -> tuple[list[Candidate], dict[int, _Terms]]:
        """One advertiser's candidates and terms at these `lower` charges, if an ad still goes."""
        cheaper, terms = candidates.copy(), charges.copy()
        for n, each in enumerate(candidates):
            if micros := lower.get(each.campaign):
                rule, _, percent, days = charges[each.campaign]
                cheaper[n] = each._replace(bid=micros / MICROS, charge=micros / MICROS)
                terms[each.campaign] = rule, micros, percent, days
        sent = self.policy.choose(query, cheaper).reason == reasons.SENT
        return (cheaper, terms) if sent else (candidates, charges)

    def _store_to_name(self, rule: BidRule, bidder: Bidder, stay: Stay) -> NearStore | None:
        """The store that the ad would name: the nearest open one that the bid reaches from."""
        geography, now = self.bids.geography, (stay.week_minute, stay.time)
        if not (places := self._places_reached(rule, stay)):
            return None
        if rule.near_stores:
            return geography.open_in_fences(bidder.advertiser, places, *now)
        nearest = geography.nearest_open(bidder.advertiser, places[0], *now)
        if nearest and rule.within_m != ANY and nearest.metres > rule.within_m:
            # The bid may have matched through another fence, whose middle is nearer to a store.
            others = (geography.nearest_open(bidder.advertiser, p, *now) for p in places[1:])
            return next((near for near in others if near and near.metres <= rule.within_m), None)
        return nearest

    def _places_reached(self, rule: BidRule, stay: Stay) -> Sequence[int]:
        """The stay's places through which the bid may find its store.

        One with too small an audience is left out, or a store's hours could narrow a bid to it.
        """
        places = stay.place, *stay.also_in
        if rule.audience != ANY and (rule.near_stores or rule.within_m != ANY):
            return self.bids.geography.places_with(rule.audience, places)
        return places

    def _bid_with_open_store(
        self, rule: BidRule, bidder: Bidder, recipient: Recipient, stay: Stay
    ) -> tuple[BidRule, int] | None:
        """The campaign's highest bid that has an open store, and that store's surcharge rate."""
        book, by_distance = self.bids, rule.near_stores or rule.within_m != ANY
        geography, advertiser = book.geography, bidder.advertiser
        now = stay.week_minute, stay.time
        any_will_do = advertiser not in geography.surcharged  # so none need be measured
        places = self._places_reached(rule, stay)
        if any_will_do and rule.near_stores and geography.open_stores(advertiser, places, *now):
            return rule, 0
        if not geography.any_open(advertiser, *now):
            return None
        if any_will_do and not by_distance:
            return rule, 0
        if near := self._store_to_name(rule, bidder, stay):
            return rule, near.store.surcharge_percent
        areas = set(book.areas_at(stay.place, stay.also_in))
        rules = book.by_campaign.get(bidder.id, ())
        here = (each for each in rules if each.micros and book.area_of(each) in areas)
        usable = (each for each in here if self._store_to_name(each, bidder, stay))
        lower = best_rules(usable, recipient.audience, stay.weekday, stay.minute).get(bidder.id)
        return lower and self._bid_with_open_store(lower, bidder, recipient, stay)

    @staticmethod
    def _add_reasons(choice: Choice, candidates: Sequence[Candidate], why: dict[int, str]) -> None:
        """Put in `why` whether each candidate was sent, outbid, paced or below the threshold."""
        sent = choice.reason == reasons.SENT
        rival = choice.net_value(candidates) if sent else -inf
        held_back = choice.reason if choice.reason == reasons.NOT_PLANNED else choice.passed_over
        least = max(choice.threshold, 0.0)
        for n, value in enumerate(choice.values_of(candidates)):
            if value < least:
                why[candidates[n].campaign] = reasons.BELOW_THRESHOLD
            else:
                why[candidates[n].campaign] = reasons.OUTBID if value <= rival else held_back
        if sent:
            why[choice.candidate.campaign] = reasons.SENT


def held_out(key: bytes, bidder: Bidder, customer: str) -> bool:
    """Whether the customer is in the campaign's hold-out group, by a keyed hash of both ids."""
    digest = blake2b(f"{bidder.external_id}\n{customer}".encode(), key=key, digest_size=8)
    return int.from_bytes(digest.digest()) % 100 < bidder.limits.holdout_percent


def _common_reason(found: set[str]) -> str:
    """The query's reason, when no campaign reached the policy."""
    if found <= _OUT_OF_MONEY:
        return reasons.NO_BUDGET
    return found.pop() if len(found) == 1 else reasons.NO_ELIGIBLE_BIDS
