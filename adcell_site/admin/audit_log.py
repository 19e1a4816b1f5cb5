"""The audit trail."""

import json
from collections.abc import Iterator
from typing import Any

from django.apps import apps
from django.contrib import admin, messages
from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet
from django.forms import DateField
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html, format_html_join
from django.utils.http import urlencode
from django.utils.text import Truncator, capfirst
from unfold.contrib.filters.admin import DropdownFilter, RangeDateFilter, TextFilter
from unfold.decorators import display

from common.admin_base import ReadOnlyAdmin
from common.models import Change

_FEW = 1000


class _Person(TextFilter):
    title, parameter_name = "person or key", "person"

    def queryset(self, request: HttpRequest, changes: QuerySet[Change]) -> QuerySet[Change]:
        return changes.filter(actor__icontains=self.value().strip()) if self.value() else changes


class _Object(TextFilter):
    title, parameter_name = "object's name or number", "object"

    def queryset(self, request: HttpRequest, changes: QuerySet[Change]) -> QuerySet[Change]:
        named = (self.value() or "").strip()
        matches = Q(subject__icontains=named) | Q(subject_id=named)
        return changes.filter(matches) if named else changes


class _Kind(DropdownFilter):
    title, parameter_name = "kind of object", "kind"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        kinds = Change.objects.order_by("subject_type").values_list("subject_type", flat=True)
        return [(kind, _kind_in_words(kind)) for kind in kinds.distinct()]

    def queryset(self, request: HttpRequest, changes: QuerySet[Change]) -> QuerySet[Change]:
        return changes.filter(subject_type=self.value()) if self.value() else changes


class _Days(RangeDateFilter):
    """Both days are included, in the operator's zone."""

    def queryset(self, request: HttpRequest, changes: QuerySet[Change]) -> QuerySet[Change]:
        for end, lookup in (("from", "at__date__gte"), ("to", "at__date__lte")):
            if typed := self.used_parameters.get(f"at_{end}"):
                try:
                    changes = changes.filter(**{lookup: DateField().clean(typed)})
                except ValidationError:
                    messages.error(request, f"{typed} is not a date. Write it as 2026-03-31.")
                    return changes.none()
        return changes


@admin.register(Change)
class ChangeAdmin(ReadOnlyAdmin):
    list_display = ["at", "actor", "what", "gist"]
    list_filter = [_Person, _Kind, _Object, ("at", _Days)]
    list_filter_submit = True
    search_fields = ["actor", "subject", "action", "=subject_id", "details"]
    search_help_text = "A person, an object, an action, or a field or a value that was changed"
    ordering = ["-pk"]
    sortable_by = ()
    fields = readonly_fields = ["at", "actor", "action", "about", "particulars"]
    empty_text = "Who changed what, and when, is recorded here, and can never be edited."

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Change], search_term: str
    ) -> tuple[QuerySet[Change], bool]:
        """A rare word takes reading the whole trail, so that is done once, not again for a page."""
        found, _ = super().get_search_results(request, queryset, search_term)
        if search_term:
            ids = list(found.order_by().values_list("pk", flat=True)[:_FEW])
            if len(ids) < _FEW:
                return queryset.filter(pk__in=ids), False
        return found, False

    @display(description="What")
    def what(self, change: Change) -> str:
        return f"{change.action} {change.subject}"

    @display(description="Object")
    def about(self, change: Change) -> str:
        same = urlencode({"subject_type": change.subject_type, "subject_id": change.subject_id})
        return format_html(
            '{} {}: {} (<a class="ac-link" href="{}?{}">all its changes</a>)',
            _kind_in_words(change.subject_type),
            change.subject_id,
            change.subject,
            reverse("admin:common_change_changelist"),
            same,
        )

    @display(description="Details")
    def gist(self, change: Change) -> str:
        return Truncator("; ".join(_lines(change.details))).chars(100)

    @display(description="Details")
    def particulars(self, change: Change) -> str:
        lines = ((line,) for line in _lines(change.details))
        return format_html_join("", "<p>{}</p>", lines) or "None"


def _kind_in_words(kind: str) -> str:
    names = (m._meta.verbose_name for m in apps.get_models() if m._meta.model_name == kind)
    return capfirst(str(next(names, kind)))


def _lines(details: dict[str, Any]) -> Iterator[str]:
    for name, value in details.items():
        if name == "changes":
            for field, (old, new) in value.items():
                yield f"{_words(field)}: {_shown(old)} → {_shown(new)}"
        elif value not in ("", None, [], {}):
            yield f"{_words(name)}: {_shown(value)}"


def _words(name: str) -> str:
    return name.replace("_", " ")


def _shown(value: Any) -> str:
    if value in ("", None):
        return "blank"
    if isinstance(value, list):
        return "; ".join(map(_shown, value))
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
