"""The operator's verdicts on advertisers, and on all that they would put before customers."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.fields.json import KT
from django.db.models.functions import Coalesce, Upper

from advertisers import campaigns, editing, email_outbox, fences, webhooks
from advertisers.models import Advertiser, Campaign, CampaignText, Review, Reviewed, Store
from common import audit_log
from common.errors import Refusal
from common.models import Change
from places.fences import review as review_fences
from places.models import Place

R = TypeVar("R", Campaign, CampaignText, Store)

_LONGEST_NOTE = 500
_ACCOUNT_NEWS: dict[str, str] = {
    Advertiser.Status.APPROVED: "Your account is approved. Its approved campaigns can now run.",
    Advertiser.Status.REJECTED: "Your account was declined.",
    Advertiser.Status.SUSPENDED: "Your account is suspended, and its campaigns send no ads.",
}
_VERDICT_FIELDS = ("review", "review_note", "pending_edit", "edit_rejection")
_LAUNCHED = [Campaign.Status.ACTIVE, Campaign.Status.PAUSED]  # a draft has not been handed in
_EDIT_WAITS = ~Q(pending_edit={}) & Q(edit_rejection="")


class _News(NamedTuple):
    """A verdict, as its webhook carries it."""

    kind: str  # account, details, ad, text, stores or fence
    ids: list[str]  # as REST gives them. For a text, its campaign's
    verdict: str
    note: str


def latest_verdict_is(verdict: str) -> Q:
    """`Reviewed.latest_review` as a filter."""
    edits = {"pending": _EDIT_WAITS, "rejected": ~Q(edit_rejection="")}
    return Q(review=verdict, pending_edit={}) | edits.get(verdict, Q())


def waiting_advertisers() -> QuerySet[Advertiser]:
    """New ones, and those whose new name or category waits."""
    waits = Q(status=Advertiser.Status.PENDING) | _EDIT_WAITS
    return _in_good_standing().filter(waits).order_by("pk")


def waiting_ads() -> QuerySet[Campaign]:
    launched = Campaign.objects.filter(status__in=_LAUNCHED, advertiser__in=_in_good_standing())
    return launched.filter(latest_verdict_is(Review.PENDING)).order_by("pk")


def waiting_texts() -> QuerySet[CampaignText]:
    launched = Campaign.objects.filter(status__in=_LAUNCHED, advertiser__in=_in_good_standing())
    return CampaignText.objects.filter(
        latest_verdict_is(Review.PENDING), campaign__in=launched, removed=False
    ).order_by("pk")


def waiting_stores() -> QuerySet[Store]:
    open_ones = Store.objects.filter(active=True, advertiser__in=_in_good_standing())
    return open_ones.filter(latest_verdict_is(Review.PENDING)).order_by("pk")


def waiting_fences() -> QuerySet[Place]:
    waiting = Place.objects.filter(approval=Place.Approval.PENDING, active=True)
    return waiting.filter(owner_id__in=_in_good_standing().values("pk")).order_by("pk")


def _in_good_standing() -> QuerySet[Advertiser]:
    statuses = [Advertiser.Status.PENDING, Advertiser.Status.APPROVED]
    return Advertiser.objects.filter(status__in=statuses)


def with_namesakes(ids: Iterable[int]) -> set[int]:
    """Of these advertisers. The name opens every ad, so a borrowed one would fool customers."""
    named = Advertiser.objects.annotate(upper=Upper("name"))
    namesakes = named.filter(upper=OuterRef("wanted")).exclude(pk=OuterRef("pk"))
    wanted = Upper(Coalesce(KT("pending_edit__name"), "name", output_field=Advertiser.name.field))
    found = Advertiser.objects.annotate(wanted=wanted).filter(Exists(namesakes), pk__in=ids)
    return set(found.values_list("pk", flat=True))


def fingerprint(*rows: Reviewed) -> str:
    """Of several rows at once. The page sends it back as `seen`."""
    if len(rows) == 1:
        return rows[0].fingerprint
    halves = [(row.pk, row.fingerprint.split(".")) for row in rows]
    parts = (sorted((pk, each[half]) for pk, each in halves) for half in (0, 1))
    return ".".join(hashlib.sha256(repr(part).encode()).hexdigest() for part in parts)


@transaction.atomic
def judge_advertiser(
    advertiser: Advertiser,
    *,
    verdict: str,
    seen: str = "",
    note: str = "",
    actor: object,
    at: datetime,
) -> None:
    if verdict not in _ACCOUNT_NEWS:
        raise Refusal("unknown_verdict", "Approve, decline or suspend the advertiser.")
    note = _checked(note)
    advertiser = editing.locked(advertiser)
    if advertiser.status == verdict:
        return
    if seen and verdict != Advertiser.Status.SUSPENDED:  # no edit may put a suspension off
        _check_seen(seen, advertiser)
    if verdict == Advertiser.Status.APPROVED:
        namesakes = advertiser.stores.filter(name=advertiser.name, review=Review.PENDING)
        namesakes.update(review=Review.APPROVED)
        campaigns.note_launch(advertiser.campaigns.filter(status=Campaign.Status.ACTIVE), at=at)
    advertiser.status = verdict
    advertiser.save(update_fields=["status"])
    audit_log.record(actor=actor, action=verdict, subject=advertiser, note=note)
    news = _News("account", [advertiser.external_id], verdict, note)
    _tell(advertiser, news, advertiser.name, _ACCOUNT_NEWS[verdict], at)


@transaction.atomic
def approve_newcomer(campaign: Campaign, *, seen: str, actor: object, at: datetime) -> None:
    """Approve a new account and its first ad, both or neither. `seen` is of the two together."""
    advertiser, campaign = editing.locked(campaign.advertiser), editing.locked(campaign)
    _check_seen(seen, advertiser, campaign)
    judge_advertiser(advertiser, verdict=Advertiser.Status.APPROVED.value, actor=actor, at=at)
    judge_ad(campaign, verdict=Review.APPROVED.value, seen=campaign.fingerprint, actor=actor, at=at)


@transaction.atomic
def judge_details(
    advertiser: Advertiser, *, verdict: str, seen: str, note: str = "", actor: object, at: datetime
) -> None:
    """On an approved advertiser's new name or category."""
    note = _checked_verdict(verdict, note)
    advertiser = editing.locked(advertiser)
    _check_seen(seen, advertiser)
    edit = advertiser.pending_edit
    if not edit or not _judge_edit(advertiser, verdict, note):
        return
    advertiser.save()
    action = f"{verdict} the new details of"
    audit_log.record(actor=actor, action=action, subject=advertiser, edit=edit, note=note)
    news = _News("details", [advertiser.external_id], verdict, note)
    _tell(advertiser, news, advertiser.name, f"Your new details were {verdict}.", at)


@transaction.atomic
def judge_ad(
    ad: Campaign | CampaignText,
    *,
    verdict: str,
    seen: str,
    note: str = "",
    stop: bool = False,
    actor: object,
    at: datetime,
) -> None:
    """On a campaign's own ad, or on a further text.

    Rejecting an edit leaves the approved version running, unless `stop` rejects that too.
    """
    note = _checked_verdict(verdict, note)
    campaign = ad if isinstance(ad, Campaign) else ad.campaign
    advertiser, campaign = editing.locked(campaign.advertiser), editing.locked(campaign)
    row: Any = campaign if isinstance(ad, Campaign) else editing.locked(ad)
    _check_seen(seen, row)
    words = row.latest["offer" if row is campaign else "text"]
    if not _judge(row, verdict, note, stop=stop):
        return
    row.save(update_fields=[*row.REVIEWED, *_VERDICT_FIELDS])
    if row is campaign and verdict == Review.APPROVED:
        campaigns.note_launch(Campaign.objects.filter(pk=campaign.pk), at=at)
    kind = "ad" if row is campaign else "text"
    action = f"{verdict} {'the ad' if row is campaign else 'a text'} of"
    audit_log.record(actor=actor, action=action, subject=campaign, offer=words, note=note)
    said = f"This {kind} of your campaign “{campaign.name}” was {verdict}: “{words}”"
    if row.pending_edit:
        said += "\nThe version that was approved before goes on running."
    _tell(advertiser, _News(kind, [campaign.external_id], verdict, note), campaign.name, said, at)


@transaction.atomic
def judge_stores(
    advertiser: Advertiser,
    *,
    ids: Collection[int],
    rejected: Collection[int] = (),
    seen: str,
    note: str = "",
    actor: object,
    at: datetime,
) -> None:
    """Approve the names of the stores with these `ids`, but for the `rejected` ones."""
    note = _checked_verdict(Review.REJECTED if rejected else Review.APPROVED, note)
    advertiser = editing.locked(advertiser)
    rows = list(advertiser.stores.filter(pk__in=ids).order_by("pk").select_for_update(no_key=True))
    _check_seen(seen, *rows)
    refused = set(rejected)
    for verdict, said in ((Review.APPROVED, ""), (Review.REJECTED, note)):
        meant = [row for row in rows if (row.pk in refused) == (verdict == Review.REJECTED)]
        if judged := [row for row in meant if _judge(row, verdict, said)]:
            _save_stores(judged, f"{verdict} the name of", said, actor)
            names = "\n".join(store.latest["name"] for store in judged[:20])
            words = f"The names of {len(judged):,} of your stores were {verdict}, such as:\n{names}"
            news = _News("stores", [store.external_id for store in judged], verdict, said)
            _tell(advertiser, news, advertiser.name, words, at)


@transaction.atomic
def judge_fence(
    fence: Place, *, verdict: str, seen: str = "", note: str = "", actor: object, at: datetime
) -> None:
    """A fence cannot be edited, so `seen` is only its approval, as the page showed it."""
    note = _checked_verdict(verdict, note)
    fence = editing.locked(fence)
    if seen and seen != fence.approval:
        raise _judged_meanwhile({fence.approval})
    if review_fences([fence.pk], approved=verdict == Review.APPROVED, actor=actor, note=note):
        advertiser = Advertiser.objects.get(pk=fence.owner_id or 0)
        news = _News("fence", [fence.external_id], verdict, note)
        _tell(advertiser, news, fence.name, f"Your fence “{fence.name}” was {verdict}.", at)


def _judge(row: R, verdict: str, note: str, *, stop: bool = False) -> bool:
    """Sets the row's fields, and says whether any changed."""
    if row.pending_edit and not stop:
        return _judge_edit(row, verdict, note)
    if (row.review, row.review_note) == (verdict, note):
        return False
    row.apply_edit()  # nothing runs any more, so there is no approved version to keep
    row.review, row.review_note = verdict, note
    return True


def _judge_edit(row: Reviewed, verdict: str, note: str) -> bool:
    if verdict == Review.APPROVED:
        row.apply_edit()
        return True
    changed, row.edit_rejection = row.edit_rejection != note, note
    return changed


def _save_stores(stores: Sequence[Store], action: str, note: str, actor: object) -> None:
    Store.objects.bulk_update(stores, [*Store.REVIEWED, *_VERDICT_FIELDS], 500)
    fences.sync(stores)
    entries = [audit_log.entry(actor=actor, action=action, subject=s, note=note) for s in stores]
    Change.objects.bulk_create(entries, 500)


def _check_seen(seen: str, *rows: Reviewed) -> None:
    now = fingerprint(*rows)
    if now == seen:
        return
    if now.partition(".")[0] == seen.partition(".")[0]:
        raise _judged_meanwhile({verdict for row in rows for verdict in row.verdicts})
    detail = "The advertiser has just changed this. Read it again."
    raise Refusal("ad_changed", detail, status=409)


def _judged_meanwhile(verdicts: Collection[str]) -> Refusal:
    """The refusal names the gravest of the verdicts that now stand."""
    done = next((v for v in ("suspended", "rejected", "approved") if v in verdicts), "changed")
    detail = f"Someone has just {done} this, so your verdict was not given. Read it again."
    return Refusal("already_judged", detail, status=409)


def _checked_verdict(verdict: str, note: str) -> str:
    if verdict not in (Review.APPROVED, Review.REJECTED):
        raise Refusal("unknown_verdict", "Approve or reject it.")
    note = _checked(note)
    if verdict == Review.REJECTED and not note:
        raise Refusal("note_needed", "Say why it is rejected, so that it can be mended.")
    return note


def _checked(note: str) -> str:
    if len(note) > _LONGEST_NOTE or "\0" in note:
        raise Refusal("bad_note", f"A note is plain text of at most {_LONGEST_NOTE} characters.")
    return note.strip()


def _tell(advertiser: Advertiser, news: _News, about: str, words: str, at: datetime) -> None:
    """By e-mail, and by webhook. To a program, a suspension is a rejection."""
    body = f"{words}\n\nThe operator wrote: {news.note}" if news.note else words
    subject = f"{about}: {news.kind} {news.verdict}"
    email_outbox.queue(subject, body, to=email_outbox.addresses_of(advertiser), at=at)
    event = "review.approved" if news.verdict == Review.APPROVED else "review.rejected"
    webhooks.emit(advertiser.pk, event, news._asdict(), at=at)
