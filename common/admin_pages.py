"""For admin pages that show more than a form, or that change things through a service."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, cast

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied, ValidationError
from django.db.models import Model, Q, QuerySet, Value
from django.forms import ModelForm
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.template.response import TemplateResponse
from django.utils.http import url_has_allowed_host_and_scheme

from common import edits
from common.admin_base import AuditedAdmin
from common.errors import Refusal
from common.pages import PageRequest
from common.templatetags.admin_links import url_of


def has_right(user: Any, permission: str) -> bool:
    """As everywhere in the admin, whoever may change a thing may see it."""
    return any(map(user.has_perm, [permission, permission.replace(".view_", ".change_")]))


def viewed(model_admin: admin.ModelAdmin[Any], request: HttpRequest, object_id: str) -> Any:
    """Return the admin's row with this id. Raises a 403 without the right to view, or a 404."""
    if not model_admin.has_view_permission(request):
        raise PermissionDenied
    if (row := model_admin.get_object(request, unquote(object_id))) is None:
        raise Http404
    return row


def admin_page(request: HttpRequest, template: str, context: dict[str, Any]) -> TemplateResponse:
    """Render a template inside the admin's frame."""
    return TemplateResponse(request, template, admin.site.each_context(request) | context)


def page_about(
    row: Model, request: HttpRequest, template: str, context: dict[str, Any]
) -> TemplateResponse:
    frame = {"title": str(row), "opts": row._meta, "original": row}
    return admin_page(request, template, frame | context)


@contextmanager
def refusals_as_messages(request: HttpRequest) -> Iterator[None]:
    """The next page says why, and gives back the form's note: it may no longer have that form."""
    try:
        yield
    except Refusal as refusal:
        messages.error(request, refusal.detail)
        if note := request.POST.get("note", "").strip():
            messages.warning(request, f"Your note was not saved. It said: {note}")


class ServiceAdmin(AuditedAdmin):
    """An admin that saves through a service, and shows its refusals on the form as typed."""

    check_edits: Any = staticmethod(edits.check)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        """Check the form's values with `check_edits`, and save them as an import would."""
        row = self.model.objects.get(pk=obj.pk) if change else self.model()
        stored = [field.name for field in self.opts.fields if field.name in form.fields]
        batch = [edits.Edit(row, {name: getattr(obj, name) for name in stored})]
        edits.refuse(self.check_edits(batch))
        edits.save_many(batch, actor=request.user)
        obj.pk = row.pk

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        try:
            return super().changeform_view(request, *args, **kwargs)
        except Refusal as refusal:
            request.refused = ValidationError(refusal.detail)  # type: ignore[attr-defined]
        except ValidationError as error:
            request.refused = error  # type: ignore[attr-defined]
        return super().changeform_view(request, *args, **kwargs)

    def get_form(self, request: HttpRequest, *args: Any, **kwargs: Any) -> type[ModelForm[Any]]:
        form = super().get_form(request, *args, **kwargs)
        if not hasattr(request, "refused"):
            return form
        faults = request.refused.update_error_dict({})

        class Refused(form):  # type: ignore[valid-type,misc]
            def clean(self) -> None:
                for field, errors in faults.items():
                    self.add_error(field if field in self.fields else None, errors)

        return Refused


def filter_by(name: str, rows: Mapping[str, Q], **labels: str) -> type[admin.SimpleListFilter]:
    """A list's filter, with the `rows` that each value of the parameter `name` chooses."""

    class Filter(admin.SimpleListFilter):
        title = parameter_name = name

        def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
            return [(value, labels.get(value, value.capitalize())) for value in rows]

        def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
            return queryset.filter(rows.get(self.value() or "", Q()))

    return Filter


def changed_in(form: ModelForm[Any]) -> dict[str, Any]:
    return {name: form.cleaned_data[name] for name in form.changed_data}


def back_from(request: HttpRequest, row: Model) -> HttpResponse:
    """Redirect to the page that the button was on, or else to the row's own."""
    page = request.POST.get("next", "")
    return HttpResponseRedirect(
        page if url_has_allowed_host_and_scheme(page, None) else url_of(row)
    )


def in_currency(rows: QuerySet[Any], request: HttpRequest) -> QuerySet[Any]:
    """Gives each row a `currency`: a list's columns are not handed the request."""
    return rows.annotate(currency=Value(cast(PageRequest, request).carrier.currency))


class TimeInput(forms.TimeInput):
    """The browser's own, to the minute."""

    def __init__(self, attrs: dict[str, Any] | None = None) -> None:
        super().__init__({"type": "time", "class": "ac-input", **(attrs or {})}, format="%H:%M")
