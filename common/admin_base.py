"""What every page of the admin starts from."""

from functools import cached_property
from typing import Any

import orjson
from django.core.paginator import Paginator
from django.db.models import Model, QuerySet
from django.forms import ModelForm
from django.http import HttpRequest
from unfold.admin import ModelAdmin

from common import trail

_COUNTED_EXACTLY = 10_000


class EstimatingPaginator(Paginator[Any]):
    """Counts a long list by the planner's estimate, since counting a million rows is slow."""

    @cached_property
    def count(self) -> int:  # type: ignore[override]
        assert isinstance(self.object_list, QuerySet)
        rows = self.object_list.order_by().values("pk")
        counted = rows[:_COUNTED_EXACTLY].count()
        if counted < _COUNTED_EXACTLY:
            return counted
        plan = orjson.loads(rows.explain(format="json"))
        return max(counted, plan[0]["Plan"]["Plan Rows"])


class AuditedAdmin(ModelAdmin):
    """Writes each change to the audit trail."""

    paginator = EstimatingPaginator
    show_full_result_count = False
    list_per_page = 50

    def save_model(
        self, request: HttpRequest, obj: Model, form: ModelForm[Any], change: bool
    ) -> None:
        changes = trail.differences(obj, form.changed_data)
        super().save_model(request, obj, form, change)
        if changes or not change:
            action = "changed" if change else "added"
            trail.record(actor=request.user, action=action, subject=obj, changes=changes)

    def delete_model(self, request: HttpRequest, obj: Model) -> None:
        trail.record(actor=request.user, action="deleted", subject=obj)
        super().delete_model(request, obj)

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> None:
        for obj in queryset:
            self.delete_model(request, obj)


class ReadOnlyAdmin(AuditedAdmin):
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return False
