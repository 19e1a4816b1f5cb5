"""A campaign's life: drafted, launched, paused and ended."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.core.files.storage import default_storage
from django.core.validators import MaxLengthValidator
from django.db import models, transaction
from django.utils import timezone

from advertisers import editing, fences, limits, pictures
from advertisers.billing import budgets
from advertisers.models import Advertiser, Bid, Budget, Campaign, CampaignText, Review, Reviewed
from advertisers.reach import Reach
from common import audit_log, edits, names
from common import limits as common_limits
from common.edits import Edit, Fault
from common.errors import Refusal
from messaging.languages.catalog import current_languages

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
    "offer_link",
    *Campaign.LIMITS,
)
_YEARS = range(2000, 2200)
_ENDED = "This campaign has ended, and cannot be changed. Copy it to run it again."
TOO_MANY_BIDS = (
    f"An account's campaigns can have {limits.BIDS_PER_ADVERTISER:,} rows of bids in all. "
    "End a campaign, or bid near your stores instead of on each place."
)
_NO_AMOUNTS = (
    "Some of this campaign's bids have no amount, and would win nothing with manual bidding. "
    "Give each an amount."
)
NO_SUCH_PLACE = "There is no such place, or this advertiser may not name it."


def _check_year(day: date) -> None:
    if day.year not in _YEARS:
        raise ValidationError(f"Give a year from {_YEARS[0]} to {_YEARS[-1]}.")


_BY_TYPE: dict[type, Callable[[Any], None]] = {
    models.DecimalField: editing.at_most(common_limits.LARGEST_BUDGET),
    models.DateField: _check_year,
    ArrayField: MaxLengthValidator(
        limits.EXCLUSIONS_PER_CAMPAIGN, f"Give at most {limits.EXCLUSIONS_PER_CAMPAIGN:,}."
    ),
}
# By the type of each field, so that a new amount, date or list is checked with no change here.
_RULES: edits.Rules = {
    **{f.name: _BY_TYPE[type(f)] for f in Campaign._meta.fields if type(f) in _BY_TYPE},
    "offer": editing.check_offer,
    "till_code": names.check_visible,
    "success_fee": editing.at_most(common_limits.LARGEST_BID),
}


def check(batch: Sequence[Edit[Campaign]]) -> Iterator[Fault]:
    yield from _check_room(batch)
    for fault in check_open(edit.before for edit in batch):
        reopens = "status" in batch[fault.position].values
        yield fault._replace(field="status", fatal=True) if reopens else fault
    yield from editing.check_language(batch, "offer_language")
    yield from edits.check(batch, _RULES)
    for position, edit in enumerate(batch):
        for field, message in edit.row.conflicting_limits().items():
            yield Fault(position, field, message, fatal=True)
    yield from _check_targeting(batch)
    yield from _check_amounts(batch)
    yield from _check_ceilings(batch)


def save_many(batch: Sequence[Edit[Campaign]], *, actor: object, at: datetime) -> None:
    """Write checked edits, and pass new limits on to the budgets, so that they hold at once."""
    edits.save_many(batch, actor=actor)
    opened = [e.row.pk for e in batch if e.before and e.values.keys() & {"status", "review"}]
    if opened:
        note_launch(Campaign.objects.filter(pk__in=opened), at=at)
    limited = [edit.row for edit in batch if edit.before and edit.values.keys() & Campaign.LIMITS]
    drafts = Budget.objects.filter(campaign__in=[c for c in limited if c.status == Status.DRAFT])
    funded = set(drafts.values_list("campaign", flat=True))  # a file can make a draft of any
    if running := [c for c in limited if c.status != Status.DRAFT or c.pk in funded]:
        budgets.apply_terms(running, at=at)


@transaction.atomic
def create(
    advertiser: Advertiser, terms: editing.Terms, *, actor: object, at: datetime
) -> Campaign:
    """Make a draft. In `terms`, a picture is an open file, or None for no picture."""
    terms = {**terms, "offer_language": current_languages().ad_tag(terms.get("offer_language"))}
    return _save(Campaign(advertiser=editing.locked(advertiser), created_at=at), terms, actor, at)


@transaction.atomic
def change(
    campaign: Campaign,
    terms: editing.Terms,
    *,
    actor: object,
    at: datetime,
    by_operator: bool = False,
) -> Campaign:
    """Change a campaign. Limits hold at once; a new ad waits while the approved one runs."""
    campaign = _save(lock_open(campaign), terms, actor, at, by_operator=by_operator)
    keep_a_text_in_use(campaign)
    return campaign


@transaction.atomic
def copy(campaign: Campaign, *, actor: object, at: datetime) -> Campaign:
    """Make a draft with the same texts, terms and bids, and no dates. Texts keep their verdicts."""
    edits.refuse(_check_room([Edit(Campaign(advertiser=editing.locked(campaign.advertiser)))]))
    source = editing.locked(campaign)
    bids = list(source.bids.order_by("pk"))
    if overfull_accounts({campaign.advertiser_id: len(bids)}):
        raise Refusal("too_many_bids", TOO_MANY_BIDS, status=409)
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
def launch(campaign: Campaign, *, actor: object, at: datetime | None = None) -> Campaign:
    """Switch a draft or a paused campaign on. It delivers once the operator has approved it."""
    campaign = lock_open(campaign)
    if not campaign.advertiser.stores.filter(active=True).exists():
        detail = "Add a store first: every ad sends its reader to one."
        raise Refusal("no_store", detail, status=409)
    usable = campaign.bids.all() if campaign.is_automatic else campaign.bids.filter(amount__gt=0)
    if not usable.exists():
        raise Refusal("no_bids", "Add a bid first: it says who gets the ad.", status=409)
    if campaign.status != Status.ACTIVE:
        note_launch(Campaign.objects.filter(pk=campaign.pk), at=at or timezone.now())
    return _set_status(campaign, Status.ACTIVE, "launched", actor)


def note_launch(campaigns: models.QuerySet[Campaign], *, at: datetime) -> None:
    """Call when a launch or an approval may let these campaigns run. Pacing counts from then.

    One that has already spent money keeps its day.
    """
    campaigns.exclude(budgets__lanes__spent__gt=0).update(launched_at=at)


@transaction.atomic
def pause(campaign: Campaign, *, actor: object) -> Campaign:
    campaign = lock_open(campaign)
    if campaign.status == Status.DRAFT:
        raise Refusal("not_launched", "A draft is not running, so it cannot pause.", status=409)
    return _set_status(campaign, Status.PAUSED, "paused", actor)


@transaction.atomic
def end(campaign: Campaign, *, actor: object) -> Campaign:
    """End a campaign for good. Ads that were sent can still be redeemed."""
    return _set_status(editing.locked(campaign), Status.ENDED, "ended", actor)


def lock_open(campaign: Campaign) -> Campaign:
    campaign = editing.locked(campaign)
    edits.refuse(check_open([campaign]))
    return campaign


def check_open(campaigns: Iterable[Campaign | None]) -> Iterator[Fault]:
    """A fault for each campaign that has ended, since nothing of it may change any more."""
    for position, campaign in enumerate(campaigns):
        if campaign and campaign.status == Status.ENDED:
            yield Fault(position, "", _ENDED, "campaign_ended")


def _set_status(campaign: Campaign, status: str, action: str, actor: object) -> Campaign:
    if campaign.status != status:
        campaign.status = status
        campaign.save(update_fields=["status"])
        audit_log.record(actor=actor, action=action, subject=campaign)
    return campaign


def keep_a_text_in_use(campaign: Campaign) -> None:
    """Give the offer a weight again if no other text is left to send in its language."""
    others = campaign.texts.filter(removed=False, review=Review.APPROVED, weight__gt=0)
    if not campaign.offer_weight and not others.filter(language=campaign.offer_language).exists():
        campaign.offer_weight = 1
        campaign.save(update_fields=["offer_weight"])


def overfull_accounts(more_bids: Mapping[int, int]) -> set[int]:
    """The advertisers, by id, that would have too many rows of bids with this many more."""
    bids = Bid.objects.filter(campaign__advertiser__in=more_bids)
    counted = bids.exclude(campaign__status=Status.ENDED).values_list("campaign__advertiser")
    stored = dict(counted.annotate(models.Count("pk")))
    most = limits.BIDS_PER_ADVERTISER
    return {id_ for id_, more in more_bids.items() if stored.get(id_, 0) + more > most}


def _save(
    campaign: Campaign,
    terms: editing.Terms,
    actor: object,
    at: datetime,
    *,
    by_operator: bool = False,
) -> Campaign:
    terms, picture, edit = dict(terms), None, Edit(campaign)
    if "picture" in terms:
        if terms["picture"] is not None:
            picture = pictures.prepare(terms["picture"], sender=campaign.advertiser)
        terms["picture"] = "" if picture is None else f"pictures/{picture.name}"
    terms |= {name: sorted(set(ids)) for name, ids in terms.items() if isinstance(ids, list)}
    # A higher age limit only protects more people, so it does not wait for approval.
    if campaign.is_approved and terms.get("min_age", 0) > campaign.min_age:
        editing.revise(edit, {"min_age": terms.pop("min_age")}, allowed=FIELDS, in_place=True)
    unsent = campaign.status == Status.DRAFT
    editing.revise(edit, terms, allowed=FIELDS, unsent=unsent, in_place=by_operator)
    edits.refuse(check([edit]))
    save_many([edit], actor=actor, at=at)
    if picture is not None:
        default_storage.save(terms["picture"], picture)
    return campaign


def _check_room(batch: Sequence[Edit[Campaign]]) -> Iterator[Fault]:
    most = common_limits.CAMPAIGNS_PER_ADVERTISER
    open_ones = Campaign.objects.exclude(status=Status.ENDED)
    for position in edits.over_limit(batch, open_ones, "advertiser_id", most):
        message = f"An account can have {most:,} campaigns. End one first."
        yield Fault(position, "", message, "too_many_campaigns")


def _check_amounts(batch: Sequence[Edit[Campaign]]) -> Iterator[Fault]:
    """A fault for each campaign that turns manual while a bid of it has no amount."""
    turning = {
        edit.row.pk: position
        for position, edit in enumerate(batch)
        if edit.before and edit.before.is_automatic and not edit.row.is_automatic
    }
    unpriced = Bid.objects.filter(campaign__in=turning, amount=0)
    for id_ in sorted(set(unpriced.values_list("campaign", flat=True))):
        yield Fault(turning[id_], "bidding", _NO_AMOUNTS)


def _check_ceilings(batch: Sequence[Edit[Campaign]]) -> Iterator[Fault]:
    """A fault for each automatic campaign whose ceiling on a redemption leaves nothing for ads."""
    for position, edit in enumerate(batch):
        ceiling, fee = edit.row.max_cost_per_redemption, edit.row.success_fee or 0
        if edit.row.is_automatic and ceiling is not None and ceiling <= fee:
            least = "the success fee, which it includes" if fee else "zero"
            message = f"No ad could be bought. Make this more than {least}, or blank for no limit."
            yield Fault(position, "max_cost_per_redemption", message)


def _check_targeting(batch: Sequence[Edit[Campaign]]) -> Iterator[Fault]:
    """Look up only what an edit adds to the exclusions, and only if it narrows the audience."""

    def added(edit: Edit[Campaign], field: str) -> set[int]:
        return set(edit.values.get(field, ())) - set(getattr(edit.before, field, ()))

    places = [{(e.row.advertiser_id, id_) for id_ in added(e, "excluded_places")} for e in batch]
    hidden, reach = fences.hidden(set().union(*places)), Reach()
    for position, edit in enumerate(batch):
        if places[position] & hidden:
            yield Fault(position, "excluded_places", NO_SUCH_PLACE)
        segments = added(edit, "excluded_segments")
        for message in filter(None, map(reach.segment_fault, sorted(segments))):
            yield Fault(position, "excluded_segments", message)
        if edit.before and (segments or edit.values.get("min_age", 0) > edit.before.min_age):
            bid_on = edit.row.bids.values_list("segment", flat=True).distinct()
            for message in {reach.audience_fault(edit.row, id_) for id_ in bid_on} - {""}:
                yield Fault(position, "", message)
