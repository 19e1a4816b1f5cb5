"""What the services that change an advertiser's things have in common."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any, TypeVar

from django.core.exceptions import ValidationError
from django.db.models import Model

from common import audit_log

M = TypeVar("M", bound=Model)
Terms = Mapping[str, Any]  # new values, by the field's name

_LONGEST_NAME = 60
_LINK = re.compile(r"://|\bwww\.", re.IGNORECASE)
_DIRECTION_MARKS = re.compile("[\u202a-\u202e\u2066-\u2069]")


def locked(row: M) -> M:
    """A fresh copy, which nobody else can change until the transaction ends."""
    return type(row)._default_manager.select_for_update(no_key=True).get(pk=row.pk)


def assign(row: Model, terms: Terms, *, allowed: Collection[str]) -> set[str]:
    """Set the fields, and return the names of those that are new."""
    assert terms.keys() <= set(allowed)
    changed = {name for name in terms if row.pk is None or getattr(row, name) != terms[name]}
    for name in changed:
        setattr(row, name, terms[name])
    return changed


def save(row: Model, fields: Collection[str], *, actor: object) -> None:
    """Validate and save, and put what became of `fields` in the audit log."""
    row.full_clean()
    action, changes = "changed" if row.pk else "added", audit_log.differences(row, fields)
    if changes or not row.pk:
        row.save()
        audit_log.record(actor=actor, action=action, subject=row, changes=changes)


def check_at_most(field: str, amount: Decimal | int | None, most: int) -> None:
    if amount is not None and amount > most:
        raise ValidationError({field: f"This can be at most {most:,}."})


def check_visible(field: str, text: str) -> None:
    """What the operator approves must be what a customer reads."""
    for character in text:
        control = unicodedata.category(character) in ("Cc", "Cs") and character != "\n"
        if control or _DIRECTION_MARKS.match(character):
            raise ValidationError({field: f"Remove the hidden character U+{ord(character):04X}."})


def check_printed_name(name: str) -> None:
    """An advertiser's or a store's, which is printed in ads."""
    check_visible("name", name)
    if len(name) > _LONGEST_NAME or "\n" in name or _LINK.search(name):
        rule = f"one line of at most {_LONGEST_NAME} characters, with no link"
        raise ValidationError({"name": f"This name is printed in ads, so keep it to {rule}."})
