"""An advertiser's account: opening it, and changing its details."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.db import transaction

from advertisers import editing, team
from advertisers.models import Advertiser, Member, Role
from common import edits, names
from common.edits import Edit, Fault
from common.models import Carrier

FIELDS = ("name", "category", "email")
LEGAL_FIELDS = ("legal_name", "billing_address", "tax_id")
TAX_FIELDS = ("tax_percent", "tax_note")
OPERATORS_FIELDS = (*FIELDS, "credit_limit", *LEGAL_FIELDS, *TAX_FIELDS)

_RULES = {
    "name": editing.check_printed_name,
    **dict.fromkeys((*LEGAL_FIELDS, "tax_note"), names.check_visible),
}


def check(batch: Sequence[Edit[Advertiser]]) -> Iterator[Fault]:
    return edits.check(batch, _RULES)


def add(terms: editing.Terms, *, actor: object, at: datetime) -> Advertiser:
    """A new advertiser. Unless `terms` say otherwise, it waits for approval, on default credit."""
    terms = {"credit_limit": Carrier.load().default_credit_limit, **terms}
    return _save(Edit(Advertiser(created_at=at), terms), actor)


@transaction.atomic
def sign_up(*, name: str, category: str, email: str, password: str, at: datetime) -> Member:
    """Open an account and return its owner. It delivers nothing until the operator approves it."""
    terms = {"name": name, "category": category, "email": email}
    advertiser = add(terms, actor=email.lower(), at=at)
    return team.add_member(advertiser, email=email, password=password, role=Role.OWNER, at=at)


@transaction.atomic
def add_business(user: User, *, name: str, category: str, email: str, at: datetime) -> Member:
    """A further advertiser for an existing login, which owns it. It too waits for approval."""
    advertiser = add({"name": name, "category": category, "email": email}, actor=user, at=at)
    return team.join(advertiser, user, role=Role.OWNER, at=at)


@transaction.atomic
def change(
    advertiser: Advertiser, terms: editing.Terms, *, actor: object, by_operator: bool = False
) -> Advertiser:
    """Change an account's details. Its ads keep the approved name until the new one is approved."""
    allowed = OPERATORS_FIELDS if by_operator else (*FIELDS, *LEGAL_FIELDS)
    edit = Edit(editing.locked(advertiser))
    if not by_operator:
        _check_tax_id_kept(edit.row, terms)
    return _save(editing.revise(edit, terms, allowed=allowed, in_place=by_operator), actor)


def _check_tax_id_kept(advertiser: Advertiser, terms: editing.Terms) -> None:
    """Refuse to replace the tax ID for which the operator granted a rate, such as an exemption."""
    stored = advertiser.tax_id
    if stored and advertiser.tax_percent is not None and terms.get("tax_id", stored) != stored:
        detail = "Your tax rate was set for the present tax ID, so ask the operator to change it."
        raise ValidationError({"tax_id": detail})


def _save(edit: Edit[Advertiser], actor: object) -> Advertiser:
    edits.refuse(check([edit]))
    edits.save_many([edit], actor=actor)
    return edit.row
