"""The audit trail: who changed what, and when."""

from collections.abc import Iterable
from typing import Any

from django.db.models import Model

from common.models import Change

COMMAND_LINE = "command line"
SYSTEM = "system"


def record(*, actor: object, action: str, subject: Model, **details: Any) -> None:
    """Add to the audit trail. `actor` is a user, a key or a name above; `action` is past tense."""
    entry(actor=actor, action=action, subject=subject, **details).save()


def entry(*, actor: object, action: str, subject: Model, **details: Any) -> Change:
    """Make an audit entry without saving it, for a caller who writes many at once."""
    return Change(
        actor=str(actor)[:254],
        action=action,
        subject_type=subject._meta.model_name or "",
        subject_id=str(subject.pk),
        subject=str(subject)[:254],
        details=details,
    )


def differences(instance: Model, fields: Iterable[str]) -> dict[str, list[Any]]:
    """The stored and the new value of each field that saving would change."""
    columns = {field.name: field for field in instance._meta.concrete_fields}
    stored = type(instance)._default_manager.filter(pk=instance.pk).first() if instance.pk else None
    changed = {}
    for name in columns.keys() & set(fields):
        old, new = getattr(stored, name, None), getattr(instance, name)
        if old != new:
            changed[name] = [None if value is None else str(value) for value in (old, new)]
    return changed
