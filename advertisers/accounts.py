"""An advertiser's account: opening it, and changing its details."""

from datetime import datetime

from django.db import transaction

from advertisers import editing, team
from advertisers.models import Advertiser, Campaign, Member, Role

FIELDS = ("name", "category", "email")


@transaction.atomic
def sign_up(*, name: str, category: str, email: str, password: str, at: datetime) -> Member:
    """The new account's owner. It delivers nothing until the operator approves it."""
    editing.check_printed_name(name)
    advertiser = Advertiser(name=name, category=category, email=email, created_at=at)
    editing.save(advertiser, FIELDS, actor=email.lower())
    return team.add_member(advertiser, email=email, password=password, role=Role.OWNER, at=at)


@transaction.atomic
def change(advertiser: Advertiser, terms: editing.Terms, *, actor: object) -> Advertiser:
    advertiser = editing.locked(advertiser)
    changed = editing.assign(advertiser, terms, allowed=FIELDS)
    if "name" in changed:
        editing.check_printed_name(advertiser.name)
        _send_back_for_approval(advertiser, actor)
    editing.save(advertiser, changed, actor=actor)
    return advertiser


def _send_back_for_approval(advertiser: Advertiser, actor: object) -> None:
    """The name opens every ad, so a new name is a new text."""
    judged = advertiser.campaigns.exclude(review=Campaign.Review.PENDING).order_by("pk")
    for campaign in judged.select_for_update(no_key=True):
        campaign.review, campaign.review_note = Campaign.Review.PENDING, ""
        editing.save(campaign, ["review"], actor=actor)
