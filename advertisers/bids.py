"""Changing a campaign's bids. Each change holds the campaign's row, as an import does."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from operator import attrgetter
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Count, F, Max

from advertisers import campaigns, editing, fences
from advertisers.models import Bid, Campaign
from advertisers.reach import Reach
from common import audit_log, edits, limits
from common.db import bulk
from common.edits import Edit, Fault
from common.errors import Refusal

LISTED_IN_THE_LOG = 200
NO_AMOUNT = Decimal(0)  # what an automatic campaign's bid holds if it was given none


class BidRow(NamedTuple):
    """A bid's columns. A file can hold too many bids to make a model instance of each."""

    id: int | None
    campaign_id: int
    place_id: int | None
    segment_id: int | None
    days: int
    start_minute: int
    end_minute: int
    category: str
    market_area: str
    within_m: int | None
    near: str
    amount: Decimal

    @classmethod
    def of(cls, bid: Bid) -> "BidRow":
        return cls._make(getattr(bid, name) for name in cls._fields)


FIELDS = tuple(name.removesuffix("_id") for name in BidRow._fields[2:])


_RULES: edits.Rules = {
    "amount": editing.at_most(limits.LARGEST_BID),
    "within_m": editing.at_most(limits.LONGEST_BID_DISTANCE_M),
}


def check(
    rows: Sequence[BidRow], owners: Mapping[int, Campaign], *, growth: Mapping[int, int]
) -> Iterator[Fault]:
    """The faults in new and changed bids. `owners` holds their campaigns, by id.

    `growth` says how many more bids a campaign would have, for those whose room is to be checked.
    """
    yield from _check_room(rows, owners, growth)
    yield from campaigns.check_open(owners[row.campaign_id] for row in rows)
    for name in BidRow._fields[4:]:  # each different value of a column is checked once
        column = list(map(attrgetter(name), rows))
        faults = {value: edits.field_fault(Bid, name, value, _RULES) for value in set(column)}
        if any(faults.values()):
            yield from (Fault(at, name, faults[v]) for at, v in enumerate(column) if faults[v])
    places = [(owners[row.campaign_id].advertiser_id, row.place_id or 0) for row in rows]
    hidden, reach = fences.hidden({pair for pair in places if pair[1]}), Reach()
    for position, row in enumerate(rows):
        if row.amount == NO_AMOUNT and not owners[row.campaign_id].is_automatic:
            yield Fault(position, "amount", "A bid must be above zero.")
        if row.start_minute == row.end_minute:
            yield Fault(position, "", "A bid's hours cannot end when they start.", fatal=True)
        if row.near and (
            row.place_id or row.category or row.market_area or row.within_m is not None
        ):
            message = (
                "A bid near stores uses each store's radius, and takes no other place condition."
            )
            yield Fault(position, "near", message)
        if places[position] in hidden:
            yield Fault(position, "place", campaigns.NO_SUCH_PLACE)
        if row.segment_id and (message := reach.segment_fault(row.segment_id)):
            yield Fault(position, "segment", message)
        elif message := reach.audience_fault(owners[row.campaign_id], row.segment_id):
            yield Fault(position, "", message)


def save_many(rows: Sequence[BidRow], *, removed: Collection[int] = ()) -> list[int]:
    """Write checked bids, each in place of any stored one with its id. Returns their ids."""
    kept = [row.id for row in rows if row.id]
    Bid.objects.filter(bulk.among("pk", [*removed, *kept])).delete()
    new_ids = iter(bulk.reserve_ids(Bid, len(rows) - len(kept)))
    ids = [row.id or next(new_ids) for row in rows]
    bulk.copy(Bid, BidRow._fields, ((id_, *row[1:]) for id_, row in zip(ids, rows, strict=True)))
    return ids


@transaction.atomic
def replace(
    campaign: Campaign, *, old: Collection[int] = (), new: Sequence[Bid] = (), actor: object
) -> None:
    """Remove the bids with the `old` ids and add the `new` ones, in one step."""
    campaign = campaigns.lock_open(campaign)
    removed = list(campaign.bids.filter(pk__in=old))
    if len(removed) < len(old):
        raise _gone()
    # An edited bid keeps its id, so that a form that is still open on it finds what it became.
    old_ids = iter(sorted(old))
    for bid in new:
        bid.pk, bid.campaign = next(old_ids, None), campaign
    _save(campaign, removed, new, {campaign.pk: len(new) - len(old)} if new else {}, actor)


@transaction.atomic
def change(bid: Bid, terms: editing.Terms, *, actor: object) -> Bid:
    campaign = campaigns.lock_open(bid.campaign)
    current = campaign.bids.filter(pk=bid.pk).first()
    if current is None:
        raise _gone()
    edit = Edit(current, terms)
    if edit.before and edit.values:
        _save(campaign, [edit.before], [current], {}, actor)
    return current


@transaction.atomic
def scale(
    campaign: Campaign, factor: Decimal, *, seen_top: str | None = None, actor: object
) -> None:
    """Multiply every bid. `seen_top` is the highest as the page showed it, so two tabs act once."""
    campaign = campaigns.lock_open(campaign)
    if campaign.is_automatic:
        raise Refusal("automatic", "AdCell now sets this campaign's prices.", status=409)
    if seen_top and seen_top != str(top_bid(campaign)):
        raise _gone()
    if campaign.bids.filter(amount__gt=limits.LARGEST_BID / factor).exists():
        raise Refusal("bid_too_high", f"A bid can be at most {limits.LARGEST_BID:,}.")
    campaign.bids.update(amount=F("amount") * factor)
    audit_log.record(actor=actor, action="multiplied the bids of", subject=campaign, factor=factor)


@transaction.atomic
def fill_amounts(campaign: Campaign, amount: Decimal, *, actor: object) -> None:
    """Give this amount to each bid that has none, so that the campaign can turn manual."""
    campaign = campaigns.lock_open(campaign)
    if message := edits.field_fault(Bid, "amount", amount, _RULES):
        edits.refuse([Fault(0, "amount", message)])
    if filled := campaign.bids.filter(amount=NO_AMOUNT).update(amount=amount):
        action = "gave an amount to bids of"
        audit_log.record(actor=actor, action=action, subject=campaign, amount=amount, bids=filled)


def top_bid(campaign: Campaign) -> Decimal | None:
    return campaign.bids.aggregate(top=Max("amount"))["top"]


def check_count(bids: int) -> Iterator[Fault]:
    """A fault if one campaign cannot have this many rows of bids."""
    if bids > limits.BIDS_PER_CAMPAIGN:
        message = (
            f"That makes {bids:,} rows of bids, and a campaign can have "
            f"{limits.BIDS_PER_CAMPAIGN:,}. Bid by distance or category, or on simpler hours."
        )
        yield Fault(0, "", message, "too_many_bids")


def _check_room(
    rows: Sequence[BidRow], owners: Mapping[int, Campaign], growth: Mapping[int, int]
) -> Iterator[Fault]:
    """A fault on the last row of each campaign that would have too many, or whose account would."""
    counted = Bid.objects.filter(campaign__in=growth).values_list("campaign").annotate(Count("pk"))
    stored, by_account = dict(counted), Counter[int]()
    for id_, more in growth.items():
        by_account[owners[id_].advertiser_id] += more
    overfull = campaigns.overfull_accounts(by_account)
    last_rows = {row.campaign_id: position for position, row in enumerate(rows)}
    for id_, more in growth.items():
        for fault in check_count(stored.get(id_, 0) + more):
            yield fault._replace(position=last_rows[id_])
        if owners[id_].advertiser_id in overfull:
            yield Fault(last_rows[id_], "", campaigns.TOO_MANY_BIDS, "too_many_bids")


def _save(
    campaign: Campaign,
    old: Sequence[Bid],
    new: Sequence[Bid],
    growth: dict[int, int],
    actor: object,
) -> None:
    rows = [BidRow.of(bid) for bid in new]
    edits.refuse(check(rows, {campaign.pk: campaign}, growth=growth))
    for bid, id_ in zip(new, save_many(rows, removed=[bid.pk for bid in old]), strict=True):
        bid.pk = id_
    listed = {"removed": _listed(old), "added": _listed(new)}
    audit_log.record(actor=actor, action="changed bids for", subject=campaign, **listed)


def _gone() -> Refusal:
    return Refusal("bid_changed", "Someone has just changed this bid. Open it again.", status=409)


def _listed(bids: Sequence[Bid]) -> list[dict[str, Any]]:
    return [
        {name: bid.serializable_value(name) for name in FIELDS} for bid in bids[:LISTED_IN_THE_LOG]
    ]
