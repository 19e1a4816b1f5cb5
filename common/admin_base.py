"""What every page of the admin starts from."""

import math
from decimal import Decimal
from functools import cached_property
from typing import Any

import orjson
from django.core.paginator import Paginator
from django.db.models import Model, QuerySet
from django.forms import DecimalField, ModelForm
from django.http import HttpRequest
from unfold.admin import ModelAdmin

from common import audit_log
from common.forms import StaleCheck
from common.money import PLACES, money_text

_COUNTED_EXACTLY = 10_000


class EstimatingPaginator(Paginator[Any]):
    """Counts a long list by the planner's estimate, since counting a million rows is slow."""

    @property
    def estimated(self) -> bool:
        return self.count > _COUNTED_EXACTLY

    @cached_property
    def num_pages(self) -> int:
        """Skipping a million rows is slow too, and the estimate's last pages may not exist."""
        return max(math.ceil(min(self.count, _COUNTED_EXACTLY) / self.per_page), 1)

    @cached_property
    def count(self) -> int:
        assert isinstance(self.object_list, QuerySet)
        rows = self.object_list.order_by().values("pk")
        counted = rows[: _COUNTED_EXACTLY + 1].count()
        if counted <= _COUNTED_EXACTLY:
            return counted
        plan = orjson.loads(rows.explain(format="json"))
        return max(counted, plan[0]["Plan"]["Plan Rows"])


class _AmountField(DecimalField):
    def prepare_value(self, value: Any) -> Any:
        """0.45, not 0.450000."""
        return money_text(value) if isinstance(value, Decimal) else value


class AuditedAdmin(ModelAdmin):
    """Writes each change to the audit trail."""

    paginator: type[Any] = EstimatingPaginator
    show_full_result_count = False
    list_per_page = 50

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if getattr(db_field, "decimal_places", None) == PLACES:
            kwargs["form_class"] = _AmountField
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def get_form(self, request: HttpRequest, obj: Any = None, *args: Any, **kwargs: Any) -> Any:
        form = super().get_form(request, obj, *args, **kwargs)
        return form if obj is None else type(form.__name__, (StaleCheck, form), {})

    def save_model(
        self, request: HttpRequest, obj: Any, form: ModelForm[Any], change: bool
    ) -> None:
        changes = audit_log.differences(obj, form.changed_data)
        super().save_model(request, obj, form, change)
        if changes or not change:
            action = "changed" if change else "added"
            audit_log.record(actor=request.user, action=action, subject=obj, changes=changes)

    def delete_model(self, request: HttpRequest, obj: Model) -> None:
        audit_log.record(actor=request.user, action="deleted", subject=obj)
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
