"""What every page of the admin starts from."""

import math
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from functools import cached_property, wraps
from inspect import getmembers
from typing import Any

import orjson
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db.models import Model, QuerySet
from django.forms import DecimalField, ModelForm
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseNotAllowed
from django.urls import URLPattern, path
from django.utils.html import format_html
from unfold.admin import ModelAdmin

from common import audit_log
from common.forms import REMOVED, VERSION_FIELD, StaleCheck
from common.models import Carrier
from common.money import PLACES, money_text
from common.names import CleanNames

View = Callable[..., Any]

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
        return money_text(value, Carrier.load().currency) if isinstance(value, Decimal) else value


class _Removed(ModelForm[Any]):
    """Adds a row in the place of a removed one, once its page has said that it will."""

    def version_input(self) -> str:
        return format_html('<input type="hidden" name="{}" value="removed">', VERSION_FIELD)

    def full_clean(self) -> None:
        super().full_clean()
        if self.data[VERSION_FIELD] != "removed":
            self.add_error(None, REMOVED.format(noun=self.instance._meta.verbose_name))


def admin_route(route: str, name: str, *needs: str, post: bool = False) -> Callable[[View], View]:
    """Serve a method of an `AuditedAdmin` at `route`, under that admin's own address.

    The user must have all of `needs`: "view", "add" or "change" for this admin's rows, or a
    permission's full name. With `post`, any other method is refused.
    """

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(self: Any, request: HttpRequest, **arguments: Any) -> Any:
            if post and request.method != "POST":
                return HttpResponseNotAllowed(["POST"])
            for need in needs:
                own = getattr(self, f"has_{need}_permission", None)
                if not (own(request) if own else request.user.has_perm(need)):
                    raise PermissionDenied
            return view(self, request, **arguments)

        guarded.admin_route = route, name  # type: ignore[attr-defined]
        return guarded

    return decorate


class AuditedAdmin(ModelAdmin):
    """The base of every model's admin. It writes each change to the audit trail."""

    never: Collection[str] = ()  # what nobody may do to its rows: "add", "change", "delete"
    fixed_fields: Sequence[str] = ()  # read-only once the row is saved
    paginator: type[Any] = EstimatingPaginator
    show_full_result_count = False
    list_per_page = 50

    def has_add_permission(self, request: HttpRequest) -> bool:
        return "add" not in self.never and super().has_add_permission(request)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return "change" not in self.never and super().has_change_permission(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return "delete" not in self.never and super().has_delete_permission(request, obj)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return [*self.readonly_fields, *(self.fixed_fields if obj else ())]

    def get_urls(self) -> list[URLPattern]:
        own = []
        for method, view in getmembers(type(self), lambda member: hasattr(member, "admin_route")):
            route, name = view.admin_route
            own.append(path(route, self.admin_site.admin_view(getattr(self, method)), name=name))
        return [*own, *super().get_urls()]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if getattr(db_field, "decimal_places", None) == PLACES:
            kwargs["form_class"] = _AmountField
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, *rest: Any, **named: Any
    ) -> HttpResponse:
        """An edit of a row that was removed meanwhile comes back as the form that adds one."""
        is_edit = object_id and VERSION_FIELD in request.POST
        if is_edit and self.get_object(request, unquote(str(object_id))) is None:
            if not self.has_add_permission(request):
                raise Http404  # whose page shows what was typed
            request.removed, object_id = True, None  # type: ignore[attr-defined]
        return super().changeform_view(request, object_id, *rest, **named)

    def get_form(self, request: HttpRequest, obj: Any = None, *args: Any, **kwargs: Any) -> Any:
        form = super().get_form(request, obj, *args, **kwargs)
        checks: list[type] = [CleanNames] if obj is None else [StaleCheck, CleanNames]
        if hasattr(request, "removed"):
            checks.append(_Removed)
        lacking = [check for check in checks if not issubclass(form, check)]
        return type(form.__name__, (*lacking, form), {})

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
    never = ("add", "change", "delete")
