"""What the services that change an advertiser's things have in common."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from typing import Any, TypeVar

from django.core.exceptions import ValidationError
from django.db.models import Model

from advertisers.models import Review, Reviewed
from advertisers.texts import STORE
from common import audit_log

M = TypeVar("M", bound=Model)
R = TypeVar("R", bound=Reviewed)
Terms = Mapping[str, Any]  # new values, by the field's name

_LONGEST_NAME = 60
_LINK = re.compile(r"://|\bwww\.", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"\{+\s*store[\w .]*\}+", re.IGNORECASE)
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


def revise(
    row: R,
    terms: Terms,
    *,
    allowed: Collection[str],
    check: Callable[[R, Collection[str]], None],
    unsent: bool = False,
    in_place: bool = False,
) -> set[str]:
    """Check and set the fields, and return the names of those that may need saving.

    Once a row is approved, a change to a reviewed field waits in `pending_edit`. If the row is
    `unsent`, as a draft is, there is nothing to keep running, and the row goes back for review.
    The operator's own changes need no review, and are made `in_place`.
    """
    edited = row if in_place else row.as_edited()
    changed = assign(edited, terms, allowed=allowed)
    check(edited, changed)
    edited.clean_fields(exclude={field.name for field in row._meta.fields} - changed)

    reviewed = changed & set(row.REVIEWED)
    for name in changed - reviewed:
        setattr(row, name, getattr(edited, name))
    if in_place:
        row.pending_edit = {k: value for k, value in row.pending_edit.items() if k not in reviewed}
    elif reviewed and row.is_approved and not unsent:
        wanted, row.pending_edit = row.pending_edit | {name: terms[name] for name in reviewed}, {}
        row.pending_edit = {k: value for k, value in wanted.items() if value != row.latest[k]}
        row.edit_rejection = ""
    elif reviewed:
        for name in row.REVIEWED:
            setattr(row, name, getattr(edited, name))
        row.pending_edit = {}
        if hasattr(row, "review"):  # an advertiser has its status instead
            row.review, row.review_note = Review.PENDING, ""  # type: ignore[attr-defined]
    if not row.pending_edit:
        row.edit_rejection = ""
    return {*changed, "review", "pending_edit", "edit_rejection"} if row.pk else changed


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


def check_offer(field: str, text: str) -> None:
    check_visible(field, text)
    if wrong := set(_PLACEHOLDER.findall(text)) - {STORE}:
        raise ValidationError({field: f"Write {STORE} for the store's name, not {min(wrong)}."})


def check_printed_name(name: str) -> None:
    """An advertiser's or a store's, which is printed in ads."""
    check_visible("name", name)
    if len(name) > _LONGEST_NAME or "\n" in name or _LINK.search(name):
        rule = f"one line of at most {_LONGEST_NAME} characters, with no link"
        raise ValidationError({"name": f"This name is printed in ads, so keep it to {rule}."})
