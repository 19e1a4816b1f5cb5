"""Running the auction over a batch, and taking its charges from the budgets.

The auction first runs on what was spent a moment ago, with no lock. If its charges still fit, they
are taken. If not, it runs again with every bidder's budget locked. Always locking would add over
half to a single decision's CPU time.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from datetime import date
from itertools import groupby

from advertisers.billing import budget_totals, budgets
from allocation.decisions import fee_tallies
from allocation.decisions.pending import PendingDecision
from allocation.decisions.under_floor import UnderFloorDays
from allocation.engine.auction import Auction, AuctionResult
from allocation.engine.campaigns import EVEN, Balance
from allocation.engine.fees import FeeTally
from allocation.engine.recipient import Recipient, Stay
from allocation.tables.catalog import Catalog

_NO_FEES = FeeTally()


def sell(
    auction: Auction, batch: Sequence[PendingDecision], catalog: Catalog
) -> list[AuctionResult]:
    """Auction each query of a batch, which is in time order, and charge the winners' budgets."""
    bidders: dict[date, set[int]] = {}
    for pending in batch:
        stay, campaigns, recipient = pending.stay, pending.match.campaigns, pending.recipient
        if campaigns and recipient and not recipient.refusal(stay):
            bidders.setdefault(stay.day.date, set()).update(campaigns)
    if not bidders:
        return _AuctionPass(auction).decide(batch, {})
    if len(bidders) == 1:
        [day] = bidders
        if results := _sell_unlocked(_AuctionPass(auction), batch, catalog, day, bidders[day]):
            return results
    return _sell_locked(_AuctionPass(auction), batch, catalog, bidders)


class _AuctionPass:
    """One pass of the auction through a batch, and what it has sold so far."""

    def __init__(self, auction: Auction) -> None:
        self._auction = auction
        self.credit: dict[int, int] = {}  # left, by advertiser
        self.taken: Counter[int] = Counter()  # by campaign, since it was last cleared
        self.under_floor = UnderFloorDays()
        self._last_sale: dict[int, Stay] = {}
        self._ads: dict[int, list[tuple[int, PendingDecision]]] = {}  # by customer

    def read_totals(self, caps: budget_totals.Caps) -> dict[int, int]:
        """Load each advertiser's credit left, and return each capped campaign's total spend."""
        totals = budget_totals.read(caps.campaigns, caps.advertisers)
        self.credit = {id_: cap - totals.advertisers[id_] for id_, cap in caps.advertisers.items()}
        return totals.campaigns

    def decide(
        self, batch: Sequence[PendingDecision], balances: Mapping[int, Balance]
    ) -> list[AuctionResult]:
        """Auction each query in turn, taking each sale from `balances` in memory only."""
        results, credit = [], self.credit
        for pending in batch:
            if pending.reason or (recipient := pending.recipient) is None:
                results.append(AuctionResult(pending.reason, {}))
                continue
            if pending.customer_id in self._ads:
                recipient = self._with_new_ads(recipient, pending)
            result = self._auction.run(
                pending.stay, recipient, pending.match.bids, balances, credit, self.under_floor
            )
            results.append(result)
            if sale := result.sale:
                campaign, cost = sale.rule.campaign, sale.charge + sale.surcharge
                balances[campaign].take(cost)
                balances[campaign].expect_fee(pending.stay.time)
                self.under_floor.added.update(sale.under_floor)
                if sale.rule.advertiser in credit:
                    credit[sale.rule.advertiser] -= cost
                self.taken[campaign] += cost
                self._last_sale[campaign] = pending.stay
                self._ads.setdefault(pending.customer_id, []).append((campaign, pending))
        return results

    def _with_new_ads(self, recipient: Recipient, pending: PendingDecision) -> Recipient:
        """A copy of the recipient that also counts the ads sold to them in this pass."""
        recipient = copy(recipient)
        for campaign, earlier in self._ads[pending.customer_id]:
            recipient.count_ad(campaign, earlier.stay.time)
            recipient.sent -= earlier.month != pending.month
        return recipient

    def released(self, balance: Balance) -> int:
        """How much even pacing lets a campaign have spent today, as of its last sale."""
        if balance.bidder.limits.pacing != EVEN or not self._auction.pacing:
            return 0
        stay = self._last_sale[balance.bidder.id]
        _, released = self._auction.pacing(stay.day).allowance(balance, stay.day.date, stay.time)
        return max(released, balance.spent_today)  # a day's first ad is never held back


def _sell_unlocked(
    run: _AuctionPass,
    batch: Sequence[PendingDecision],
    catalog: Catalog,
    day: date,
    campaigns: set[int],
) -> list[AuctionResult] | None:
    """Auction on budgets read with no lock, then charge them. None if a charge no longer fits."""
    spend = budgets.read_spend({id_: catalog.terms[id_] for id_ in campaigns}, day=day)
    caps = catalog.caps_of(campaigns)
    ever, tallies = run.read_totals(caps), fee_tallies.read(caps.campaigns, day)
    if len(tallies) < len(caps.campaigns):  # counting one again takes its lock
        return None
    balances = {
        id_: Balance(
            catalog.bidders[id_], spent, today, ever.get(id_, 0), tallies.get(id_, _NO_FEES)
        )
        for id_, (_, spent, today) in spend.items()
    }
    results = run.decide(batch, balances)
    if run.under_floor.added:  # only the budget's lock keeps that to one a day
        return None
    charges = [
        budgets.Charge(id_, spend[id_].budget, micros, run.released(balances[id_]))
        for id_, micros in run.taken.items()
    ]
    caps = catalog.caps_of(run.taken)
    if charges and not budgets.try_to_spend(charges, day=day, caps=caps):
        return None
    with_fees = (id_ for id_ in caps.campaigns if balances[id_].fees != _NO_FEES)
    sold = {id_: balances[id_].fees.minus(tallies[id_]) for id_ in with_fees}
    if sold and not _fees_still_fit(sold, caps, day, batch[-1].stay.time):
        budgets.roll_back_spend()
        return None
    return results


def _fees_still_fit(
    sold: Mapping[int, FeeTally], caps: budget_totals.Caps, day: date, now: float
) -> bool:
    """Add the sold ads to their locked tallies, and tell whether each total can pay their fees."""
    tallies, spent = fee_tallies.add(sold, day), budget_totals.read(sold).campaigns
    return len(tallies) == len(sold) and all(
        spent[id_] + tally.held + tally.expected_fees(now) <= caps.campaigns[id_]
        for id_, tally in tallies.items()
    )


def _sell_locked(
    run: _AuctionPass,
    batch: Sequence[PendingDecision],
    catalog: Catalog,
    bidders: Mapping[date, set[int]],
) -> list[AuctionResult]:
    """Lock every bidder's budget, auction on the exact amounts, and store what was spent."""
    locked = budgets.lock([(id_, day) for day, campaigns in bidders.items() for id_ in campaigns])
    caps = catalog.caps_of(set().union(*bidders.values()))
    budget_totals.lock(caps.owners)
    ever = Counter(run.read_totals(caps))
    unbooked: dict[int, FeeTally] = defaultdict(FeeTally)  # the ads of the batch's earlier days

    results = []
    for day, of_day in groupby(batch, key=lambda pending: pending.stay.day.date):
        month, balances = day.replace(day=1), {}
        tallies = fee_tallies.read_locked(caps.campaigns.keys() & bidders.get(day, ()), day)
        for id_ in bidders.get(day, ()):
            budget, bidder = locked[id_, month], catalog.bidders[id_]
            if budget.terms != catalog.terms[id_]:  # it was edited after the catalog was read
                bidder = replace(bidder, limits=bidder.limits._replace(**budget.terms._asdict()))
            fees = tallies[id_].plus(unbooked[id_]) if id_ in tallies else _NO_FEES
            today = budget.spent_on.get(day, 0)
            balances[id_] = Balance(bidder, budget.spent, today, ever[id_], fees)
        run.taken.clear()
        results += run.decide(list(of_day), balances)
        for id_, micros in run.taken.items():
            budget = locked[id_, month]
            budget.take(micros, day)
            budget.released = run.released(balances[id_]) if day == budget.day else 0
        ever.update(run.taken)
        changed = {id_: balances[id_].fees for id_ in tallies if balances[id_].fees != tallies[id_]}
        fee_tallies.store(changed, day)
        unbooked |= {id_: fees.minus(tallies[id_]) for id_, fees in changed.items()}
    run.under_floor.save()
    budgets.settle(locked.values())
    return results
