"""Changing a campaign's bids. Each change holds the campaign's row, as an import does."""

from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F, Max

from advertisers import campaigns, editing
from advertisers.models import Bid, Campaign
from common import audit_log, limits
from common.errors import Refusal
from places.models import Place

FIELDS = (
    "place",
    "category",
    "market_area",
    "within_m",
    "near",
    "segment",
    "days",
    "start_minute",
    "end_minute",
    "amount",
)
_LISTED_IN_THE_LOG = 200


@transaction.atomic
def replace(
    campaign: Campaign, *, old: Collection[int] = (), new: Sequence[Bid] = (), actor: object
) -> None:
    """Remove the bids with the `old` ids and add the `new` ones, in one step."""
    campaign = campaigns.lock_open(campaign)
    removed = list(campaign.bids.filter(pk__in=old))
    if len(removed) < len(old):
        raise _gone()
    if new:
        check_count(campaign.bids.count() - len(removed) + len(new))
        campaigns.check_bids_in_account(campaign.advertiser, more=len(new) - len(removed))
    for bid in new:
        bid.campaign = campaign
        _check(bid)
    _check_targets(campaign, new)
    campaign.bids.filter(pk__in=old).delete()
    # An edited bid keeps its id, so that a form that is still open on it finds what it became.
    for bid, old_id in zip(new, sorted(old), strict=False):
        bid.pk = old_id
    Bid.objects.bulk_create(new, batch_size=1000)
    _record(campaign, removed=_listed(removed), added=_listed(new), actor=actor)


@transaction.atomic
def change(bid: Bid, terms: editing.Terms, *, actor: object) -> Bid:
    campaign = campaigns.lock_open(bid.campaign)
    current = campaign.bids.filter(pk=bid.pk).first()
    if current is None:
        raise _gone()
    before = _listed([current])
    if editing.assign(current, terms, allowed=FIELDS):
        _check(current)
        _check_targets(campaign, [current])
        current.save()
        _record(campaign, removed=before, added=_listed([current]), actor=actor)
    return current


@transaction.atomic
def scale(
    campaign: Campaign, factor: Decimal, *, seen_top: str | None = None, actor: object
) -> None:
    """Multiply every bid. `seen_top` is the highest as the page showed it, so two tabs act once."""
    campaign = campaigns.lock_open(campaign)
    if seen_top and seen_top != str(top_bid(campaign)):
        raise _gone()
    if campaign.bids.filter(amount__gt=limits.LARGEST_BID / factor).exists():
        raise Refusal("bid_too_high", f"A bid can be at most {limits.LARGEST_BID:,}.")
    campaign.bids.update(amount=F("amount") * factor)
    audit_log.record(actor=actor, action="multiplied the bids of", subject=campaign, factor=factor)


def top_bid(campaign: Campaign) -> Decimal | None:
    return campaign.bids.aggregate(top=Max("amount"))["top"]


def check_count(bids: int) -> None:
    if bids > limits.BIDS_PER_CAMPAIGN:
        detail = (
            f"That makes {bids:,} rows of bids, and a campaign can have "
            f"{limits.BIDS_PER_CAMPAIGN:,}. Bid by distance or category, or on simpler hours."
        )
        raise Refusal("too_many_bids", detail, status=409)


def _check(bid: Bid) -> None:
    bid.clean_fields(exclude=["campaign", "place", "segment"])  # each would cost a query
    if bid.amount <= 0:
        raise ValidationError({"amount": "A bid must be above zero."})
    if bid.start_minute == bid.end_minute:
        raise ValidationError("A bid's hours cannot end when they start.")
    if bid.near and (bid.place_id or bid.category or bid.market_area or bid.within_m is not None):
        detail = "A bid near stores uses each store's radius, and takes no other place condition."
        raise ValidationError({"near": detail})
    editing.check_at_most("amount", bid.amount, limits.LARGEST_BID)
    editing.check_at_most("within_m", bid.within_m, limits.LONGEST_BID_DISTANCE_M)


def _check_targets(campaign: Campaign, bids: Sequence[Bid]) -> None:
    places = {bid.place_id for bid in bids if bid.place_id}
    if Place.objects.visible_to(campaign.advertiser_id).filter(pk__in=places).count() < len(places):
        raise ValidationError({"place": "There is no such place."})
    campaigns.check_segments("segment", {bid.segment_id for bid in bids if bid.segment_id})
    campaigns.check_audience(campaign, {bid.segment_id for bid in bids})


def _gone() -> Refusal:
    return Refusal("bid_changed", "Someone has just changed this bid. Open it again.", status=409)


def _listed(bids: Sequence[Bid]) -> list[dict[str, Any]]:
    return [
        {name: bid.serializable_value(name) for name in FIELDS} for bid in bids[:_LISTED_IN_THE_LOG]
    ]


def _record(campaign: Campaign, *, actor: object, **bids: list[dict[str, Any]]) -> None:
    audit_log.record(actor=actor, action="changed bids for", subject=campaign, **bids)
