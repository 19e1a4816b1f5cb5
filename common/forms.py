"""What the forms of the admin and of the portals share."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from django import forms
from django.core.exceptions import NON_FIELD_ERRORS
from django.db.models import Model
from django.db.models.fields.files import FieldFile
from django.http import QueryDict
from django.utils.html import format_html, strip_tags
from django.utils.http import urlencode
from django.utils.translation import gettext

from common import language_tags
from common.errors import Refusal

VERSION_FIELD = "opened_with"
REMOVED = "Someone has removed this {noun}. What you typed is kept: save it again to add it anew."
_LONGEST_SHOWN = 80


class StaleCheck(forms.BaseForm):
    """Refuses to save over a change that was made after the page was opened.

    Give it the stored values as `initial` on a POST too, each as the page would post it back. The
    page carries a digest of each. After a conflict, what was typed is kept, and the fields that
    were left alone show the new values.
    """

    # By label, the stored values that saving can replace although no field holds them.
    also_replaces: Mapping[str, Any] = {}

    def version_input(self) -> str:
        digests = {field.name: _digest_in(field, field.initial) for field in self}
        digests |= {label: _digest(value) for label, value in self.also_replaces.items()}
        html = '<input type="hidden" name="{}" value="{}">'
        return format_html(html, self.add_prefix(VERSION_FIELD), urlencode(digests))

    def is_stale(self) -> bool:
        return self.has_error(NON_FIELD_ERRORS, "stale")

    def full_clean(self) -> None:
        # Before cleaning, which may respell a name that was left alone.
        sent = {field.name: _digest(field.data) for field in self if self.is_bound}
        super().full_clean()
        if not self.is_bound:
            return
        opened = QueryDict(self.data.get(self.add_prefix(VERSION_FIELD), ""))
        changes = [_described(each) for each in self if self._conflicts(each, opened, sent)]
        for label, value in self.also_replaces.items():
            if opened.get(label) not in (None, _digest(value)):
                changes.append(label)
        if changes:
            message = gettext(
                "Nothing was saved, because this was changed after you opened it (%(changes)s). "
                "What you typed is kept below. Check it, and save again."
            )
            params = {"changes": "; ".join(changes)}
            self.add_error(None, forms.ValidationError(message, "stale", params))

    def _conflicts(self, field: forms.BoundField, opened: QueryDict, sent: dict[str, str]) -> bool:
        """Whether saving would undo a newer value. A field that was left alone then shows it."""
        if field.name not in opened:
            return False
        # Django would judge what has changed by the older page's copy of the initial value.
        field.field.show_hidden_initial = False
        stored = _digest_in(field, field.initial)
        if opened[field.name] == stored:
            return False
        if isinstance(field.field, forms.FileField):  # the page may replace it, or remove it
            return True
        # As posted and as cleaned, since either may be spelt otherwise than the stored value.
        typed = {sent[field.name]}
        if field.name in self.cleaned_data:
            typed.add(_digest_in(field, self.cleaned_data[field.name]))
        if stored in typed:
            return False
        if opened[field.name] in typed:
            field.field.bound_data = _stored_value  # type: ignore[method-assign]
            self.errors.pop(field.name, None)
        return True


class LanguageTagField(forms.CharField):
    """Takes a tag in any usual spelling, or a language's name."""

    def to_python(self, value: Any) -> str:
        typed = super().to_python(value) or ""
        return language_tags.read(typed) or typed


@contextmanager
def as_field_error() -> Iterator[None]:
    """Turn a service's Refusal into the error of the field that is being cleaned."""
    try:
        yield
    except Refusal as refusal:
        raise forms.ValidationError(refusal.detail, refusal.code) from None


def typed_in(posted: QueryDict) -> list[str]:
    """The values of a posted `StaleCheck` form that are not those that its page opened with."""
    opened = QueryDict(posted.get(VERSION_FIELD, ""))
    values = ((", ".join(posted.getlist(name)), digest) for name, digest in opened.items())
    return [value for value, digest in values if value and _digest(value) != digest]


def _stored_value(data: Any, initial: Any) -> Any:
    return initial


def _digest_in(field: forms.BoundField, value: Any) -> str:
    """The digest of a value as the field puts it on the page."""
    return _digest(field.field.prepare_value(value))


def _digest(value: Any) -> str:
    return hashlib.sha256(_comparable_text(value).encode(errors="replace")).hexdigest()[:10]


def _comparable_text(value: Any) -> str:
    """The same text for a stored value and for that value after a trip through the form."""
    match value:
        case None:
            return ""
        case bool():
            return str(value)
        case str():
            return value.replace("\r\n", "\n").strip()
        case Model():
            return str(value.pk)
        case FieldFile():
            return value.name or ""
        case int() | float() | Decimal():
            return f"{Decimal(str(value)).normalize():f}"
        case datetime():
            return str(int(value.timestamp()))
        case date() | time():
            return value.isoformat()
        case dict():
            return repr(sorted((str(key), _comparable_text(each)) for key, each in value.items()))
        case Iterable() if not hasattr(value, "read"):
            return ",".join(sorted(map(_comparable_text, value)))
    return str(value)


def _described(field: forms.BoundField) -> str:
    """The field's label, and its stored value in the page's own words, if those are few."""
    unreadable = forms.BooleanField | forms.FileField
    if field.is_hidden or isinstance(field.field, unreadable):
        return str(field.label)
    text = _in_words(field.field, field.field.prepare_value(field.initial)) or gettext("blank")
    if len(text) > _LONGEST_SHOWN:
        return str(field.label)
    now = gettext("now %(value)s") % {"value": text}  # in an f-string, it would not be extracted
    return f"{field.label}: {now}"


def _in_words(field: forms.Field, value: Any) -> str:
    if not isinstance(field, forms.ChoiceField):
        shown = field.widget.format_value(value)
        return ", ".join(shown) if isinstance(shown, list) else shown or ""
    chosen = set(map(str, value if isinstance(value, list | set | frozenset) else [value]))
    if isinstance(field, forms.ModelChoiceField):
        rows: Any = field.queryset
        return ", ".join(map(field.label_from_instance, rows.filter(pk__in=chosen - {"None"})))
    choices: Any = field.choices
    return ", ".join(strip_tags(label) for key, label in choices if str(key) in chosen)
