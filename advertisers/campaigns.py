"""A campaign's life: drafted, launched, paused and ended."""

from datetime import datetime

from django.core.exceptions import ValidationError
from django.db import transaction

from advertisers import editing, pictures
from advertisers.billing import budgets
from advertisers.models import Advertiser, Bid, Campaign
from common import audit_log, limits
from common.errors import Refusal

Status = Campaign.Status

FIELDS = (
    "name",
    "offer",
    "picture",
    "starts_on",
    "ends_on",
    "monthly_budget",
    "daily_limit",
    "success_fee",
    "min_age",
    "any_store",
)
_REVIEWED = {"offer", "picture", "min_age"}  # an ad for beer is approved along with its age limit
_BUDGETED = {"monthly_budget", "daily_limit"}
_YEARS = range(2000, 2200)
_OLDEST_AGE = 65


@transaction.atomic
def create(
    advertiser: Advertiser, terms: editing.Terms, *, actor: object, at: datetime
) -> Campaign:
    """A draft. In `terms`, a picture is an open file, or None for no picture."""
    _check_room(advertiser)
    campaign = Campaign(advertiser=advertiser, created_at=at)
    editing.save(campaign, _assign(campaign, terms), actor=actor)
    return campaign


@transaction.atomic
def change(campaign: Campaign, terms: editing.Terms, *, actor: object, at: datetime) -> Campaign:
    campaign = lock_open(campaign)
    changed = _assign(campaign, terms)
    if changed & _REVIEWED:
        campaign.review, campaign.review_note = Campaign.Review.PENDING, ""
    editing.save(campaign, {*changed, "review"}, actor=actor)
    if changed & _BUDGETED and campaign.status != Status.DRAFT:
        budgets.apply_terms([campaign], at=at)
    return campaign


@transaction.atomic
def copy(campaign: Campaign, *, actor: object, at: datetime) -> Campaign:
    """A draft with the same ad, terms and bids, and no dates. The ad keeps its verdict."""
    _check_room(campaign.advertiser)
    source = editing.locked(campaign)
    kept = {*FIELDS, "review", "review_note"} - {"name", "starts_on", "ends_on"}
    draft = Campaign.objects.create(
        advertiser=campaign.advertiser,
        name=f"{source.name[:190]} (copy)",
        created_at=at,
        **{name: getattr(source, name) for name in kept},
    )
    bids = list(source.bids.order_by("pk"))
    for bid in bids:
        bid.pk, bid.campaign = None, draft
    Bid.objects.bulk_create(bids, batch_size=1000)
    audit_log.record(actor=actor, action="added", subject=draft, copy_of=source.external_id)
    return draft


@transaction.atomic
def launch(campaign: Campaign, *, actor: object) -> Campaign:
    """Switch a draft or a paused campaign on. It delivers once the operator has approved it."""
    campaign = lock_open(campaign)
    if not campaign.advertiser.stores.filter(active=True).exists():
        detail = "Add a store first: every ad sends its reader to one."
        raise Refusal("no_store", detail, status=409)
    if not campaign.bids.filter(amount__gt=0).exists():
        raise Refusal("no_bids", "Add a bid first: it says who gets the ad.", status=409)
    return _set_status(campaign, Status.ACTIVE, "launched", actor)


@transaction.atomic
def pause(campaign: Campaign, *, actor: object) -> Campaign:
    campaign = lock_open(campaign)
    if campaign.status == Status.DRAFT:
        raise Refusal("not_launched", "A draft is not running, so it cannot pause.", status=409)
    return _set_status(campaign, Status.PAUSED, "paused", actor)


@transaction.atomic
def end(campaign: Campaign, *, actor: object) -> Campaign:
    """For good. Ads that were sent can still be redeemed."""
    return _set_status(editing.locked(campaign), Status.ENDED, "ended", actor)


def lock_open(campaign: Campaign) -> Campaign:
    campaign = editing.locked(campaign)
    if campaign.status == Status.ENDED:
        detail = "This campaign has ended, and cannot be changed. Copy it to run it again."
        raise Refusal("campaign_ended", detail, status=409)
    return campaign


def _set_status(campaign: Campaign, status: str, action: str, actor: object) -> Campaign:
    if campaign.status != status:
        campaign.status = status
        campaign.save(update_fields=["status"])
        audit_log.record(actor=actor, action=action, subject=campaign)
    return campaign


def _assign(campaign: Campaign, terms: editing.Terms) -> set[str]:
    if "picture" in terms:
        upload = terms["picture"]
        terms = {**terms, "picture": "" if upload is None else pictures.prepare(upload)}
    changed = editing.assign(campaign, terms, allowed=FIELDS)
    if "offer" in changed:
        editing.check_visible("offer", campaign.offer)
    _check_dates(campaign)
    for field, most in (
        ("monthly_budget", limits.LARGEST_BUDGET),
        ("daily_limit", limits.LARGEST_BUDGET),
        ("success_fee", limits.LARGEST_BID),
        ("min_age", _OLDEST_AGE),
    ):
        if field in changed:
            editing.check_at_most(field, getattr(campaign, field), most)
    return changed


def _check_dates(campaign: Campaign) -> None:
    for field, day in (("starts_on", campaign.starts_on), ("ends_on", campaign.ends_on)):
        if day and day.year not in _YEARS:
            raise ValidationError({field: f"Give a year from {_YEARS[0]} to {_YEARS[-1]}."})
    if campaign.starts_on and campaign.ends_on and campaign.ends_on < campaign.starts_on:
        raise ValidationError({"ends_on": "A campaign cannot end before it starts."})


def _check_room(advertiser: Advertiser) -> None:
    open_ones = editing.locked(advertiser).campaigns.exclude(status=Status.ENDED)
    if open_ones.count() >= limits.CAMPAIGNS_PER_ADVERTISER:
        detail = f"You can have {limits.CAMPAIGNS_PER_ADVERTISER:,} campaigns. End one first."
        raise Refusal("too_many_campaigns", detail, status=409)
