"""What the services that change an advertiser's things have in common."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator
from django.db.models import Model

from advertisers.models import Review, Reviewed
from advertisers.models.advertiser import LINK
from advertisers.texts import STORE
from common import names
from common.edits import Edit, Fault
from messaging.languages.catalog import current_languages

M = TypeVar("M", bound=Model)
R = TypeVar("R", bound=Reviewed)
Terms = Mapping[str, Any]  # new values, by the field's name

_LONGEST_NAME = 60
_PLACEHOLDER = re.compile(r"\{+\s*store[\w .]*\}+", re.IGNORECASE)


def locked(row: M) -> M:
    """Lock a row until the transaction ends, and return a fresh copy of it."""
    return type(row)._default_manager.select_for_update(no_key=True).get(pk=row.pk)


def revise(
    edit: Edit[R],
    terms: Terms,
    *,
    allowed: Collection[str],
    unsent: bool = False,
    in_place: bool = False,
) -> Edit[R]:
    """Add `terms` to the edit, holding back those that the operator must review first.

    Once a row is approved, a change to a reviewed field waits in `pending_edit`. If the row is
    `unsent`, as a draft is, there is nothing to keep running, and the row goes back for review.
    The operator's own changes need no review, and are made `in_place`.
    """
    assert terms.keys() <= set(allowed)
    row = edit.row
    edited = row if in_place else row.as_edited()
    terms = names.cleaned(terms, edited)
    changed = {k: v for k, v in terms.items() if row.pk is None or getattr(edited, k) != v}
    reviewed = {name: changed.pop(name) for name in row.REVIEWED if name in changed}
    edit.assign(changed)
    edit.values |= reviewed
    if in_place:
        edit.assign(reviewed)
        row.pending_edit = {k: value for k, value in row.pending_edit.items() if k not in reviewed}
    elif reviewed and row.is_approved and not unsent:
        wanted, row.pending_edit = row.pending_edit | reviewed, {}
        row.pending_edit = {k: value for k, value in wanted.items() if value != row.latest[k]}
        row.edit_rejection = ""
    elif reviewed:
        row.pending_edit = row.pending_edit | reviewed
        row.apply_edit()
        if hasattr(row, "review"):  # an advertiser has its status instead
            row.review, row.review_note = Review.PENDING, ""  # type: ignore[attr-defined]
    if not row.pending_edit:
        row.edit_rejection = ""
    return edit


def check_language(batch: Sequence[Edit[Any]], field: str) -> Iterator[Fault]:
    """The edits that put an ad in a language whose fixed words the carrier does not have."""
    given = {at: edit.values[field] for at, edit in enumerate(batch) if field in edit.values}
    ready = current_languages().of_ads if given else []
    for position, tag in given.items():
        if tag not in ready:
            message = f"Ads can be written in these languages: {', '.join(ready)}."
            yield Fault(position, field, message, fatal=True)


def at_most(most: int) -> MaxValueValidator:
    return MaxValueValidator(most, f"This can be at most {most:,}.")


def check_offer(text: str) -> None:
    """Refuse an ad's words if they hide a character or misspell the store's placeholder."""
    names.check_visible(text)
    if wrong := set(_PLACEHOLDER.findall(text)) - {STORE}:
        raise ValidationError(f"Write {STORE} for the store's name, not {min(wrong)}.")


def check_printed_name(name: str) -> None:
    """Refuse an advertiser's or a store's name that is not fit to be printed in ads."""
    if len(name) > _LONGEST_NAME or "\n" in name or LINK.search(name):
        rule = f"one line of at most {_LONGEST_NAME} characters, with no link"
        raise ValidationError(f"This name is printed in ads, so keep it to {rule}.")
