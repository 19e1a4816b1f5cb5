"""The operator's verdicts on advertisers and on their ads."""

import hashlib
from collections.abc import Iterable
from datetime import datetime

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from advertisers import editing, email_outbox
from advertisers.models import Advertiser, Campaign
from common import audit_log
from common.errors import Refusal

_LONGEST_NOTE = 500
_ACCOUNT_NEWS: dict[str, str] = {
    Advertiser.Status.APPROVED: "Your account is approved. Its approved campaigns can now run.",
    Advertiser.Status.REJECTED: "Your account was declined.",
    Advertiser.Status.SUSPENDED: "Your account is suspended, and its campaigns send no ads.",
}


def waiting_advertisers() -> QuerySet[Advertiser]:
    return Advertiser.objects.filter(status=Advertiser.Status.PENDING).order_by("pk")


def with_namesakes(ids: Iterable[int]) -> set[int]:
    """Of these advertisers. The name opens every ad, so a borrowed one would fool customers."""
    namesakes = Advertiser.objects.filter(name__iexact=OuterRef("name")).exclude(pk=OuterRef("pk"))
    found = Advertiser.objects.filter(Exists(namesakes), pk__in=ids)
    return set(found.values_list("pk", flat=True))


def waiting_ads() -> QuerySet[Campaign]:
    """A draft has not been handed in."""
    return Campaign.objects.filter(
        review=Campaign.Review.PENDING,
        status__in=[Campaign.Status.ACTIVE, Campaign.Status.PAUSED],
        advertiser__status__in=[Advertiser.Status.PENDING, Advertiser.Status.APPROVED],
    ).order_by("pk")


def fingerprint(campaign: Campaign) -> str:
    """Of all that a verdict covers."""
    shown = (campaign.advertiser.name, campaign.offer, campaign.picture.name, campaign.min_age)
    return hashlib.sha256(repr(tuple(part or "" for part in shown)).encode()).hexdigest()


@transaction.atomic
def judge_advertiser(
    advertiser: Advertiser, *, verdict: str, note: str = "", actor: object, at: datetime
) -> None:
    if verdict not in _ACCOUNT_NEWS:
        raise Refusal("unknown_verdict", "Approve, decline or suspend the advertiser.")
    note = _checked(note)
    advertiser = editing.locked(advertiser)
    if advertiser.status == verdict:
        return
    advertiser.status = verdict
    advertiser.save(update_fields=["status"])
    audit_log.record(actor=actor, action=verdict, subject=advertiser, note=note)
    _tell(advertiser, f"{advertiser.name}: account {verdict}", _ACCOUNT_NEWS[verdict], note, at)


@transaction.atomic
def judge_ad(
    campaign: Campaign, *, verdict: str, seen: str, note: str = "", actor: object, at: datetime
) -> None:
    """`seen` is the fingerprint of the ad as the operator read it."""
    if verdict not in (Campaign.Review.APPROVED, Campaign.Review.REJECTED):
        raise Refusal("unknown_verdict", "Approve or reject the ad.")
    note = _checked(note)
    if verdict == Campaign.Review.REJECTED and not note:
        raise Refusal("note_needed", "Say why the ad is rejected, so that it can be mended.")
    advertiser = editing.locked(campaign.advertiser)
    campaign = editing.locked(campaign)
    if fingerprint(campaign) != seen:
        detail = "The advertiser has just changed this ad. Read it again."
        raise Refusal("ad_changed", detail, status=409)
    if (campaign.review, campaign.review_note) == (verdict, note):
        return
    campaign.review, campaign.review_note = verdict, note
    campaign.save(update_fields=["review", "review_note"])
    action = f"{verdict} the ad of"
    audit_log.record(actor=actor, action=action, subject=campaign, offer=campaign.offer, note=note)
    news = f"The ad of your campaign “{campaign.name}” was {verdict}."
    _tell(advertiser, f"{campaign.name}: ad {verdict}", news, note, at)


def _checked(note: str) -> str:
    if len(note) > _LONGEST_NOTE or "\0" in note:
        raise Refusal("bad_note", f"A note is plain text of at most {_LONGEST_NOTE} characters.")
    return note.strip()


def _tell(advertiser: Advertiser, subject: str, news: str, note: str, at: datetime) -> None:
    body = f"{news}\n\nThe operator wrote: {note}" if note else news
    email_outbox.queue(subject, body, to=email_outbox.addresses_of(advertiser), at=at)
