"""Checking and saving rows in batches, so that pages, REST, imports and scenarios share one way.

Each kind of thing has a `check`, which lists the faults in some edits, and a `save_many`. A page
raises the faults with `refuse`. An import reports them by row.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db.models import Count, Field, Model, QuerySet

from common import audit_log, names
from common.errors import Refusal
from common.models import Change

M = TypeVar("M", bound=Model)
Differences = dict[str, tuple[Any, Any]]  # the old and the new value, by field
Rules = Mapping[str, Callable[[Any], None]]  # by field. Each raises a ValidationError

_BATCH = 1000


class Fault(NamedTuple):
    """A rule that one edit of a batch breaks."""

    position: int  # of the edit in its batch
    field: str  # blank if it is about the whole row
    message: str
    code: str = ""  # for a conflict with what is stored, which REST answers with 409
    fatal: bool = False  # an import is refused too. Of any other fault it only warns


class Edit(Generic[M]):
    """A row that is about to be added or changed."""

    def __init__(self, row: M, values: Mapping[str, Any] | None = None) -> None:
        self.row = row
        self.before = copy(row) if row.pk else None
        self.action = "changed" if row.pk else "added"  # for the audit trail
        self.values: dict[str, Any] = {}  # those that are new, and so need checking
        self.assign(values or {})

    def assign(self, values: Mapping[str, Any]) -> None:
        for name, value in names.cleaned(values, self.before).items():
            if self.before is None or getattr(self.row, name) != value:
                setattr(self.row, name, value)
                self.values[name] = value

    def differences(self) -> Differences:
        """What saving would change. For a new row, the values that it was given."""
        stored = (field.attname for field in self.row._meta.concrete_fields)
        pairs = {
            name: (getattr(self.before, name, None), getattr(self.row, name))
            for name in (stored if self.before else self.values)
        }
        return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}

    @staticmethod
    def as_text(value: Any) -> str | None:
        """How the audit trail shows a value."""
        return None if value is None else str(value)


def check(edits: Sequence[Edit[Any]], rules: Rules | None = None) -> Iterator[Fault]:
    """The new values that break `rules` or their model field's own. It makes no query."""
    for position, edit in enumerate(edits):
        model: type[Model] = type(edit.row)
        required = () if edit.before else _required_fields(model)
        for name, value in ({n: getattr(edit.row, n) for n in required} | edit.values).items():
            if name in names.FIELDS and (message := names.hidden_in(str(value))):
                yield Fault(position, name, message, fatal=True)
            elif message := field_fault(model, name, value, rules or {}):
                yield Fault(position, name, message)


def field_fault(model: type[Model], name: str, value: Any, rules: Rules) -> str:
    """Why the field cannot take this value, or else blank. Relations are not looked up."""
    field = _plain_fields(model).get(name)
    if field is None or (field.blank and value in field.empty_values):
        return ""
    try:
        if name in rules and value is not None:
            rules[name](field.to_python(value))
        field.clean(value, None)
    except ValidationError as error:
        return error.messages[0]
    return ""


def over_limit(
    edits: Sequence[Edit[Any]],
    stored: QuerySet[Any],
    owner: str,
    most: int,
    but: Container[int] = (),
) -> Iterator[int]:
    """The positions of the new rows that would give their `owner` more than `most` of `stored`.

    The edits at the positions in `but` are at fault already, and take no room.
    """
    added = (at for at, edit in enumerate(edits) if edit.before is None and at not in but)
    new = {at: getattr(edits[at].row, owner) for at in added}
    theirs = stored.filter(**{f"{owner}__in": set(new.values()) - {None}})
    counts = Counter(dict(theirs.values_list(owner).annotate(Count("pk"))))
    for position, owner_id in new.items():
        counts[owner_id] += 1
        if owner_id and counts[owner_id] > most:
            yield position


def refuse(faults: Iterable[Fault]) -> None:
    """Raise the faults, if there are any: a conflict as a Refusal, others as a ValidationError."""
    messages: dict[str, str] = {}
    for fault in faults:
        if not fault.code:
            messages.setdefault(fault.field or NON_FIELD_ERRORS, fault.message)
        elif not messages:
            raise Refusal(fault.code, fault.message, status=409)
    if messages:
        raise ValidationError(messages)


def save_many(edits: Sequence[Edit[Any]], *, actor: object) -> None:
    """Write checked edits of one model, and put each that changes something in the audit trail."""
    # An audit entry takes more memory than its row, so a large import holds few of them at once.
    for start in range(0, len(edits), _BATCH):
        _save_batch(edits[start : start + _BATCH], actor)


def _save_batch(edits: Sequence[Edit[Any]], actor: object) -> None:
    changes = [(edit, found) for edit in edits if (found := edit.differences()) or not edit.before]
    # Only the fields that differ are written, so that nobody's edit of another one is lost.
    by_fields = defaultdict(list)
    for edit, differences in changes:
        by_fields[tuple(differences) if edit.before else ()].append(edit.row)
    for fields, rows in by_fields.items():
        if fields:
            type(rows[0]).objects.bulk_update(rows, fields)
        else:
            type(rows[0]).objects.bulk_create(rows)
    entries = [
        audit_log.entry(
            actor=actor,
            action=edit.action,
            subject=edit.row,
            changes={name: list(map(edit.as_text, pair)) for name, pair in differences.items()},
        )
        for edit, differences in changes
    ]
    Change.objects.bulk_create(entries)


@cache
def _plain_fields(model: type[Model]) -> "dict[str, Field[Any, Any]]":
    return {field.name: field for field in model._meta.concrete_fields if not field.is_relation}


@cache
def _required_fields(model: type[Model]) -> list[str]:
    fields = _plain_fields(model).values()
    return [field.name for field in fields if not (field.blank or field.has_default())]
