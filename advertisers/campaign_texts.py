"""A campaign's further texts: adding, changing and removing them, and shifting to the best."""

from collections.abc import Collection

from django.db import transaction
from django.db.models import QuerySet

from advertisers import campaigns, editing, limits
from advertisers.models import Campaign, CampaignText
from common import audit_log
from common.errors import Refusal

FIELDS = ("text", "language", "weight")


def of(campaign: Campaign) -> QuerySet[CampaignText]:
    return campaign.texts.filter(removed=False).order_by("pk")


@transaction.atomic
def add(campaign: Campaign, terms: editing.Terms, *, actor: object) -> CampaignText:
    campaign = campaigns.lock_open(campaign)
    if of(campaign).count() + 1 >= limits.TEXTS_PER_CAMPAIGN:
        detail = f"A campaign has at most {limits.TEXTS_PER_CAMPAIGN} texts. Remove one first."
        raise Refusal("too_many_texts", detail, status=409)
    return _save(CampaignText(campaign=campaign), terms, actor)


@transaction.atomic
def change(text: CampaignText, terms: editing.Terms, *, actor: object) -> CampaignText:
    campaign = campaigns.lock_open(text.campaign)
    text = editing.locked(text)
    text.campaign = campaign
    return _save(text, terms, actor)


@transaction.atomic
def remove(text: CampaignText, *, actor: object) -> None:
    campaign = campaigns.lock_open(text.campaign)
    if of(campaign).filter(pk=text.pk).update(removed=True):
        audit_log.record(actor=actor, action="removed a text of", subject=campaign, text=text.text)
        campaigns.keep_a_text_in_use(campaign)


@transaction.atomic
def shift_to(campaign: Campaign, text: CampaignText | None, *, actor: object) -> None:
    """Give this text all the customers of its language. None stands for the first text."""
    campaign = campaigns.lock_open(campaign)
    chosen = campaign if text is None else of(campaign).filter(pk=text.pk).first()
    if chosen is None or not chosen.is_approved:
        raise Refusal("text_not_approved", "Only an approved text can be sent.", status=409)
    language = chosen.language if isinstance(chosen, CampaignText) else campaign.offer_language
    rivals = of(campaign).filter(language=language)
    rivals.update(weight=0)
    if text is not None:
        rivals.filter(pk=text.pk).update(weight=1)
    if campaign.offer_language == language:
        Campaign.objects.filter(pk=campaign.pk).update(offer_weight=int(text is None))
    words = campaign.offer if text is None else text.text
    audit_log.record(actor=actor, action="shifted to one text in", subject=campaign, text=words)


@transaction.atomic
def share_evenly(campaign: Campaign, *, actor: object) -> None:
    campaign = campaigns.lock_open(campaign)
    of(campaign).update(weight=1)
    Campaign.objects.filter(pk=campaign.pk).update(offer_weight=1)
    audit_log.record(actor=actor, action="evened the texts of", subject=campaign)


def _save(text: CampaignText, terms: editing.Terms, actor: object) -> CampaignText:
    in_place = text.campaign.status == Campaign.Status.DRAFT
    changed = editing.revise(text, terms, allowed=FIELDS, unsent=in_place, check=_check)
    editing.save(text, changed, actor=actor)
    campaigns.keep_a_text_in_use(text.campaign)
    return text


def _check(text: CampaignText, changed: Collection[str]) -> None:
    if "text" in changed:
        editing.check_offer("text", text.text)
