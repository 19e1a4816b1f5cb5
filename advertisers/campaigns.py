"""A campaign's life: drafted, launched, paused and ended."""

from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.core.files.storage import default_storage
from django.db import transaction

from advertisers import editing, limits, pictures
from advertisers.billing import budgets
from advertisers.models import Advertiser, Bid, Campaign, CampaignText, Review, Reviewed
from common import audit_log
from common import limits as common_limits
from common.errors import Refusal
from common.models import Carrier
from customers import audiences
from customers.models import Segment
from places.models import Place

Status = Campaign.Status

FIELDS = (
    "name",
    "offer",
    "offer_language",
    "offer_weight",
    "picture",
    "success_fee",
    "any_store",
    "till_code",
    *Campaign.LIMITS,
)
_YEARS = range(2000, 2200)


@transaction.atomic
def create(
    advertiser: Advertiser, terms: editing.Terms, *, actor: object, at: datetime
) -> Campaign:
    """A draft. In `terms`, a picture is an open file, or None for no picture."""
    _check_room(advertiser)
    return _save(Campaign(advertiser=advertiser, created_at=at), terms, actor)


@transaction.atomic
def change(
    campaign: Campaign,
    terms: editing.Terms,
    *,
    actor: object,
    at: datetime,
    by_operator: bool = False,
) -> Campaign:
    """Limits hold at once. A new ad waits for approval, while the approved one goes on running."""
    campaign = lock_open(campaign)
    before = {name: getattr(campaign, name) for name in Campaign.LIMITS}
    _save(campaign, terms, actor, by_operator=by_operator)
    keep_a_text_in_use(campaign)
    new_limits = any(getattr(campaign, name) != value for name, value in before.items())
    if new_limits and campaign.status != Status.DRAFT:
        budgets.apply_terms([campaign], at=at)
    return campaign


@transaction.atomic
def copy(campaign: Campaign, *, actor: object, at: datetime) -> Campaign:
    """A draft with the same texts, terms and bids, and no dates. Each text keeps its verdict."""
    _check_room(campaign.advertiser)
    source = editing.locked(campaign)
    bids = list(source.bids.order_by("pk"))
    check_bids_in_account(campaign.advertiser, more=len(bids))
    draft = Campaign.objects.create(
        advertiser=campaign.advertiser,
        name=f"{source.name[:190]} (copy)",
        created_at=at,
        **_as_last_written(source, set(FIELDS) - {"name", "starts_on", "ends_on"}),
    )
    for bid in bids:
        bid.pk, bid.campaign = None, draft
    Bid.objects.bulk_create(bids, batch_size=1000)
    CampaignText.objects.bulk_create(
        CampaignText(campaign=draft, **_as_last_written(text, ["weight"]))
        for text in source.texts.filter(removed=False).order_by("pk")
    )
    keep_a_text_in_use(draft)
    audit_log.record(actor=actor, action="added", subject=draft, copy_of=source.external_id)
    return draft


def _as_last_written(row: Reviewed, fields: Collection[str]) -> editing.Terms:
    verdict = {"review": row.latest_review, "review_note": row.latest_note}
    return {name: getattr(row, name) for name in fields} | row.latest | verdict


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


def keep_a_text_in_use(campaign: Campaign) -> None:
    """The first text serves whoever no other does, so it gets a weight when it is the last left."""
    others = campaign.texts.filter(removed=False, review=Review.APPROVED, weight__gt=0)
    if not campaign.offer_weight and not others.filter(language=campaign.offer_language).exists():
        campaign.offer_weight = 1
        campaign.save(update_fields=["offer_weight"])


def check_bids_in_account(advertiser: Advertiser, *, more: int = 0) -> None:
    bids = Bid.objects.filter(campaign__advertiser=advertiser).exclude(
        campaign__status=Status.ENDED
    )
    if bids.count() + more > limits.BIDS_PER_ADVERTISER:
        detail = (
            f"An account's campaigns can have {limits.BIDS_PER_ADVERTISER:,} rows of bids in all. "
            "End a campaign, or bid near your stores instead of on each place."
        )
        raise Refusal("too_many_bids", detail, status=409)


def check_segments(field: str, ids: Collection[int]) -> None:
    if ids and (small := audiences.small_segments(Carrier.load(), among=ids)):
        name = Segment.objects.get(pk=min(small)).name
        raise ValidationError({field: f"The segment “{name}” has too few customers to single out."})


def check_audience(campaign: Campaign, segments: Collection[int | None]) -> None:
    """`segments` are those of its bids, with None for a bid on everyone."""
    carrier = Carrier.load()
    age = max(campaign.min_age, campaign.latest["min_age"])
    if audiences.is_too_narrow(carrier, segments, excluded=campaign.excluded_segments, min_age=age):
        raise ValidationError(
            "With this campaign's minimum age and excluded segments, a bid would reach fewer than "
            f"{carrier.min_audience:,} customers. Widen it."
        )


def _save(
    campaign: Campaign, terms: editing.Terms, actor: object, *, by_operator: bool = False
) -> Campaign:
    terms, picture = dict(terms), None
    if "picture" in terms:
        picture = None if terms["picture"] is None else pictures.prepare(terms["picture"])
        terms["picture"] = "" if picture is None else f"pictures/{picture.name}"
    _check_exclusions(campaign, terms)
    added = set(terms.get("excluded_segments", ())) - set(campaign.excluded_segments)
    terms_narrow = added or terms.get("min_age", 0) > campaign.min_age
    changed = set()
    # A higher age limit only protects more people, so it does not wait for approval.
    if campaign.is_approved and terms.get("min_age", 0) > campaign.min_age:
        older = {"min_age": terms.pop("min_age")}
        changed = editing.revise(campaign, older, allowed=FIELDS, check=_check, in_place=True)
    unsent = campaign.status == Status.DRAFT
    changed |= editing.revise(
        campaign, terms, allowed=FIELDS, check=_check, unsent=unsent, in_place=by_operator
    )
    if campaign.pk and terms_narrow:
        check_audience(campaign, set(campaign.bids.values_list("segment", flat=True).distinct()))
    editing.save(campaign, changed, actor=actor)
    if picture is not None:
        default_storage.save(terms["picture"], picture)
    return campaign


def _check(campaign: Campaign, changed: Collection[str]) -> None:
    for field in changed:
        value = getattr(campaign, field)
        if field == "offer":
            editing.check_offer(field, value)
        elif field == "till_code":
            editing.check_visible(field, value)
        elif field == "success_fee":
            editing.check_at_most(field, value, common_limits.LARGEST_BID)
        elif isinstance(value, Decimal):
            editing.check_at_most(field, value, common_limits.LARGEST_BUDGET)
        elif isinstance(value, date) and value.year not in _YEARS:
            raise ValidationError({field: f"Give a year from {_YEARS[0]} to {_YEARS[-1]}."})


def _check_exclusions(campaign: Campaign, terms: dict[str, list[int]]) -> None:
    """Puts each list in order, too. Only what is added to it is looked up."""
    for field, rows in (
        ("excluded_places", Place.objects.visible_to(campaign.advertiser_id)),
        ("excluded_segments", Segment.objects.all()),
    ):
        if field not in terms:
            continue
        terms[field] = sorted(set(terms[field]))
        if len(terms[field]) > limits.EXCLUSIONS_PER_CAMPAIGN:
            raise ValidationError({field: f"Give at most {limits.EXCLUSIONS_PER_CAMPAIGN:,}."})
        added = set(terms[field]) - set(getattr(campaign, field))
        if rows.filter(pk__in=added).count() < len(added):
            raise ValidationError({field: "One of these does not exist."})
        if rows.model is Segment:
            check_segments(field, added)


def _check_room(advertiser: Advertiser) -> None:
    open_ones = editing.locked(advertiser).campaigns.exclude(status=Status.ENDED)
    if open_ones.count() >= (most := common_limits.CAMPAIGNS_PER_ADVERTISER):
        raise Refusal(
            "too_many_campaigns", f"You can have {most:,} campaigns. End one first.", status=409
        )
