"""One campaign tried in the auction on a sample's visits, against the market as it is today."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from math import inf, log, sqrt
from statistics import fmean
from typing import NamedTuple

from advertisers.billing import budgets
from allocation.engine import reasons
from allocation.engine.auction import Auction
from allocation.engine.auto_bids import highest_flat_bid, least_bid
from allocation.engine.bids import MICROS, BidBook, BidRule
from allocation.engine.campaigns import Balance, CampaignLimits
from allocation.engine.month import Mutes
from allocation.engine.policy import AutoPrice, Candidate, Choice, Policy, Query
from allocation.engine.priced.live import Priced
from allocation.engine.priced.parameters import PRICED
from allocation.engine.recipient import Day, Recipient, Stay
from allocation.engine.redemption.model import prior_probability
from allocation.tables.catalog import Catalog
from allocation.tables.market import read_mutes
from allocation.tables.serving import serving_tables
from common import months
from common.db import revisions
from common.money import to_micros
from customers.models import Usage
from reports.advertising.entrant import Entrant
from reports.advertising.sample import Person, SampledVisit

MONTH_DAYS = 30
_DAY = 24 * 3600
# Prices move during a month, so each is moved by up to this factor, up or down. Without that,
# a bid just under today's prices would seem to win nothing at all.
_DRIFT = 1.3
_GOLDEN = 0.618034  # its multiples spread evenly over [0, 1)
_PRICE_PRECISION = 1.04  # the search for an automatic campaign's price ends within this factor


class Win(NamedTuple):
    cost: float  # the charge and any surcharge
    lead: float  # the share of its value by which it cleared what it had to beat
    probability: float  # that it is redeemed
    weight: float = 1.0  # the share of such wins that the frequency cap leaves over the whole run


class _Contest(NamedTuple):
    """A query on which the tried campaign was a candidate. Amounts are in currency."""

    charge: float
    probability: float  # that its ad is redeemed
    rival: float  # the best offer of another, for this query or for the customer later on


class _Visit(NamedTuple):
    stay: Stay
    own: list[BidRule]  # the tried campaign's bid on it, if any
    rivals: list[BidRule]


class EstimatePolicy(Policy):
    """The policy in force, as of now, but with no price on the tried campaign's budget.

    That budget is applied to the wins afterwards, since its price would change with its bids.
    """

    def __init__(self, policy: Policy, campaign: int, *, now: Query) -> None:
        """`now` gives the time and the month. The rest of it is not read."""
        self._policy, self._campaign, self._now = policy, campaign, now.time
        self._answers: dict[tuple[object, ...], Choice] = {}  # they are the same at every level
        # Rivals' balances stand still, so these two need working out only once.
        self._auto_price = cache(partial(policy.auto_price, now))
        self._probability = cache(policy.probability)
        self.buys_redemptions = isinstance(policy, Priced)  # the others' automatic bids are flat
        self.price: AutoPrice | None = None  # being tried, if the campaign is automatic
        self.capacity = self.capacity_left = 1  # today's, of the customer in hand
        self.rate = 0.0  # how often an ad like the one in hand is redeemed
        self.contests: list[_Contest] = []
        self.lead = 0.0  # of the last win

    def probability(self, query: Query, campaign: int) -> float | None:
        modelled = self._probability(query, campaign)
        ours = campaign == self._campaign and self.buys_redemptions
        return modelled or (self.rate if ours else None)

    def auto_price(
        self, query: Query, campaign: int, budget: float, spent: float, total_left: float
    ) -> AutoPrice | None:
        if campaign == self._campaign:
            return self.price
        return self._auto_price(campaign, budget, spent, total_left)

    def choose(self, query: Query, candidates: Sequence[Candidate]) -> Choice:
        ours = next(
            (candidate for candidate in candidates if candidate.campaign == self._campaign), None
        )
        rivals = [candidate for candidate in candidates if candidate is not ours]
        query = query._replace(
            time=self._now, capacity=self.capacity, capacity_left=self.capacity_left
        )
        if (choice := self._answers.get(key := (query, *rivals))) is None:
            choice = self._answers[key] = self._policy.choose(query, rivals or candidates)
        if ours is None:
            return choice
        drift = _DRIFT ** (2 * query.draw - 1)
        hurdle, offer = choice.threshold * drift, choice.threshold
        if rivals:
            hurdle = max(hurdle, choice.net_value(rivals) * (drift if choice.price else 1))
            offer = max(offer, *choice.values_of(rivals))
        probability = (self.price and self.probability(query, self._campaign)) or self.rate
        self.contests.append(_Contest(ours.charge, probability, offer))
        (value,) = self._policy.values([ours], [ours.fee * probability])
        if value > hurdle:
            self.lead = 1 - hurdle / value
            return Choice(ours, reasons.SENT, probability=probability)
        return choice._replace(values=()) if rivals else Choice(ours, reasons.BELOW_THRESHOLD)


class EstimateRun:
    def __init__(
        self,
        catalog: Catalog,
        entrant: Entrant,
        people: Sequence[Person],
        *,
        sample_days: int,
        run_days: int,
        rate: float | None,
        at: datetime,
    ) -> None:
        """The entrant bids on a visit of each of `people`. `rate` is how often ads are redeemed.

        `run_days` is the length of its whole run, with any days that have passed.
        """
        carrier, ids, bidder = catalog.carrier, [person.id for person in people], entrant.bidder
        today, month = months.day_of(at, carrier.zone), months.month_of(at, carrier.zone)
        tables = serving_tables(carrier.policy, revisions.current())
        self._catalog, self._entrant, self._sample_days = catalog, entrant, sample_days
        self._rows, self._mutes = tables.rows(ids), read_mutes(ids)
        usage = Usage.objects.filter(month=month, customer__in=ids)
        self._sent = dict(usage.values_list("customer", "sent"))

        spent = budgets.spent_in(month)
        self._balances = {
            id_: Balance(rival, spent[id_])
            for id_, rival in catalog.bidders.items()
            if id_ != bidder.id and rival.limits.runs_on(today)
        }
        start, end = (int(each.timestamp()) for each in months.month_bounds(month, carrier.zone))
        day = Day(today, (0, 0), start, end)
        now = Query(int(at.timestamp()), start, end, 0, 1, 1, None, 0.0)
        self._policy = EstimatePolicy(tables.policy, bidder.id, now=now)
        self._market = catalog.bids.replacing({bidder.id: ()}).on(entrant.book.geography)
        self._played = [self._up_to_first_match(person, day) for person in people]
        matched = [each.stay.place for *_, visits in self._played for each in visits if each.own]
        self.matched_visits, self._rates = len(matched), self._rates_by_place(matched, rate)
        unlimited = bidder.limits._replace(
            monthly_budget=2**62, daily_limit=None, total_budget=None
        )
        if unlimited.frequency_cap:  # a run shorter than the cap's span can use the whole cap
            span = min(unlimited.frequency_days or run_days, run_days)
            unlimited = unlimited._replace(frequency_days=max(span, 1))
        self._most_ads = self._frequency_allowance(unlimited)
        self._balances[bidder.id] = Balance(replace(bidder, limits=unlimited))

    def wins(self, factor: float) -> list[Win]:
        """The ads that the campaign wins on the sample, with its bids multiplied by `factor`."""

        def scaled(rules: Sequence[BidRule]) -> list[BidRule]:
            return [rule._replace(micros=round(rule.micros * factor)) for rule in rules]

        book = self._market.replacing({self._entrant.bidder.id: scaled(self._entrant.book.rules)})
        return self._play(book, scaled)

    def automatic_wins(self, affords: Callable[[list[Win]], bool]) -> list[Win]:
        """The ads that an automatic campaign wins at the price that just spends its money.

        As in a rebuild, that price stops rising once it beats nearly all of its rivals.
        """
        bidder, policy, carrier = self._entrant.bidder, self._policy, self._catalog.carrier
        book = self._market.replacing({bidder.id: self._entrant.book.rules})
        least = least_bid(to_micros(carrier.floor))

        def wins_at(per_redemption: float, ceiling: float) -> list[Win]:
            policy.price = AutoPrice(per_redemption, ceiling)
            return self._play(book, list)

        at_the_floor, contests = wins_at(inf, least / MICROS), policy.contests
        if not contests:
            return []
        if not policy.buys_redemptions:
            highest = max(highest_flat_bid(book, bidder.advertiser, least), least) / MICROS
            if not affords(at_the_floor):
                return at_the_floor
            return _search(lambda bid: wins_at(inf, bid), least / MICROS, highest, affords)
        offers = sorted(each.rival for each in contests)
        has_rivals = book.highest_rival_bid(bidder.advertiser) > 0
        offer = offers[int(PRICED.rival_share * len(offers))] if has_rivals else 0
        ceiling = PRICED.rival_margin * (offer + bidder.segments * float(carrier.segment_cost))
        lowest = min(each.charge / each.probability for each in contests)
        highest = max(max(each.charge, ceiling) / each.probability for each in contests)
        return _search(
            lambda price: wins_at(price, ceiling), lowest, _PRICE_PRECISION * highest, affords
        )

    def _play(self, book: BidBook, own_bids: Callable[[list[BidRule]], list[BidRule]]) -> list[Win]:
        """Run the auction on every visit. `own_bids` gives the campaign's from its stored ones."""
        auction, policy = self._auction(book), self._policy
        wins: list[Win] = []
        policy.contests = []
        for person, before, visits in self._played:
            recipient = replace(before)
            self._turn_to(person)
            first = len(wins)
            for stay, own, rivals in visits:
                bids = sorted([*rivals, *own_bids(own)]) if own else rivals
                policy.rate = self._rates.get(stay.place, 0.0)
                if sale := auction.run(stay, recipient, bids, self._balances).sale:
                    recipient.count_ad(sale.rule.campaign, stay.time)
                    if sale.rule.campaign == self._entrant.bidder.id and sale.charge:
                        cost = (sale.charge + sale.surcharge) / MICROS
                        wins.append(Win(cost, policy.lead, policy.contests[-1].probability))
            if (won := len(wins) - first) > self._most_ads:
                wins[first:] = [win._replace(weight=self._most_ads / won) for win in wins[first:]]
        return wins

    def _frequency_allowance(self, limits: CampaignLimits) -> float:
        """The most ads for one customer over the sample's days, if the cap is to hold in the run.

        A sample that is shorter than the cap's span would never meet the cap. But a longer one
        would hold more people, who share the allowance here: more, the fewer of them come back.
        One day cannot tell how many do, so all are then taken to.
        """
        if not (limits.frequency_cap and limits.frequency_days):
            return inf
        days, span, newcomers = self._sample_days, limits.frequency_days, 0.0
        if 1 < days < span:
            days_seen = fmean(
                len({(stay.time - 60 * stay.minute) // _DAY for stay, own, _ in visits if own})
                for *_, visits in self._played
            )
            newcomers = 1 - log(days_seen, days)
        return limits.frequency_cap * (days / span) ** (1 - newcomers)

    def _auction(self, book: BidBook) -> Auction:
        carrier = self._catalog.carrier
        floor, cost = to_micros(carrier.floor), to_micros(carrier.segment_cost)
        return Auction(book, self._policy, floor, cost)

    def _turn_to(self, person: Person) -> None:
        """Tell the policy how many ads this customer really has left, for their thresholds."""
        policy = self._policy
        policy.capacity = self._catalog.plans[person.plan].monthly_ads or 1
        policy.capacity_left = max(policy.capacity - self._sent.get(person.id, 0), 1)

    def _up_to_first_match(
        self, person: Person, day: Day
    ) -> tuple[Person, Recipient, list[_Visit]]:
        """Play the visits before the campaign's first bid, which go the same way at any price.

        Returns the customer as they then are, and their visits from that bid to its last.
        """
        visits = [self._visit(person, visit, day) for visit in person.visits]
        matches = [n for n, visit in enumerate(visits) if visit.own]
        recipient, auction = self._recipient(person), self._auction(self._market)
        self._turn_to(person)
        for stay, _, rivals in visits[: matches[0]]:
            if sale := auction.run(stay, recipient, rivals, self._balances).sale:
                recipient.count_ad(sale.rule.campaign, stay.time)
        return person, recipient, visits[matches[0] : matches[-1] + 1]

    def _rates_by_place(self, places: Sequence[int], rate: float | None) -> dict[int, float]:
        """How often an ad sent in each place is redeemed, where no model knows the campaign.

        An automatic campaign prefers the nearer places, so there the rate falls with distance.
        """
        if not self._entrant.automatic:
            return dict.fromkeys(places, rate or 0.0)
        geography, advertiser = self._entrant.book.geography, self._entrant.bidder.advertiser
        nearest = {place: geography.nearest(advertiser, place) for place in places}
        priors = {
            place: prior_probability(near.metres if near else None)
            for place, near in nearest.items()
        }
        scale = rate / fmean(map(priors.__getitem__, places)) if rate else 1
        return {place: min(prior * scale, 1) for place, prior in priors.items()}

    def _visit(self, person: Person, visit: SampledVisit, day: Day) -> _Visit:
        # For a plan's daily cap: that day's sending hours, and none of the day before's.
        day = day._replace(bounds=(visit.time - _DAY // 2, visit.time + 1))
        draw = (visit.time + person.id) * _GOLDEN % 1
        when = visit.time, day, visit.weekday, visit.minute, self._catalog.hours
        rivals = visit.bids(self._catalog.bids, person.audience)
        return _Visit(
            Stay(visit.place, *when, draw, visit.also_in),
            visit.bids(self._entrant.book, person.audience),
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


def _search(
    wins_at: Callable[[float], list[Win]],
    low: float,
    high: float,
    affords: Callable[[list[Win]], bool],
) -> list[Win]:
    """The wins at the lowest price that spends all the money, or else at `high`, by bisection."""
    wins = wins_at(high)
    if not affords(wins):
        while high > _PRICE_PRECISION * low:
            if affords(found := wins_at(middle := sqrt(low * high))):
                low = middle
            else:
                high, wins = middle, found
    return wins
