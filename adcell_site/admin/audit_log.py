"""The audit trail."""

import json
from collections.abc import Iterator
from typing import Any

from django.contrib import admin
from django.utils.html import format_html_join
from django.utils.text import Truncator
from unfold.decorators import display

from common.admin_base import ReadOnlyAdmin
from common.models import Change


@admin.register(Change)
class ChangeAdmin(ReadOnlyAdmin):
    list_display = ["at", "actor", "action", "gist"]
    search_fields = ["actor", "subject", "action"]
    ordering = ["-pk"]
    sortable_by = ()
    fields = readonly_fields = [
        "at",
        "actor",
        "action",
        "subject_type",
        "subject_id",
        "particulars",
    ]
    empty_text = "Who changed what, and when, is recorded here, and can never be edited."

    @display(description="What")
    def action(self, change: Change) -> str:
        return f"{change.action} {change.subject}"

    @display(description="Details")
    def gist(self, change: Change) -> str:
        return Truncator("; ".join(_lines(change.details))).chars(100)

    @display(description="Details")
    def particulars(self, change: Change) -> str:
        lines = ((line,) for line in _lines(change.details))
        return format_html_join("", "<p>{}</p>", lines) or "None"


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
