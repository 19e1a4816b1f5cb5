"""An advertiser's account: opening it, and changing its details."""

from collections.abc import Collection
from datetime import datetime

from django.db import transaction

from advertisers import editing, team
from advertisers.models import Advertiser, Member, Role

FIELDS = ("name", "category", "email")
OPERATORS_FIELDS = (*FIELDS, "credit_limit")


@transaction.atomic
def sign_up(*, name: str, category: str, email: str, password: str, at: datetime) -> Member:
    """The new account's owner. It delivers nothing until the operator approves it."""
    editing.check_printed_name(name)
    advertiser = Advertiser(name=name, category=category, email=email, created_at=at)
    editing.save(advertiser, FIELDS, actor=email.lower())
    return team.add_member(advertiser, email=email, password=password, role=Role.OWNER, at=at)


@transaction.atomic
def change(
    advertiser: Advertiser, terms: editing.Terms, *, actor: object, by_operator: bool = False
) -> Advertiser:
    """Its ads keep the approved name until the operator approves the new one."""
    advertiser = editing.locked(advertiser)
    allowed = OPERATORS_FIELDS if by_operator else FIELDS
    changed = editing.revise(advertiser, terms, allowed=allowed, in_place=by_operator, check=_check)
    editing.save(advertiser, changed, actor=actor)
    return advertiser


def _check(advertiser: Advertiser, changed: Collection[str]) -> None:
    if "name" in changed:
        editing.check_printed_name(advertiser.name)
