"""Imports and exports in the admin. Who may use them follows from each table's own permissions."""

from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path
from django.utils import timezone
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from common.admin_base import ReadOnlyAdmin
from common.admin_pages import admin_page, has_right
from common.errors import Refusal
from imports import places, tasks, uploads
from imports.forms import UploadForm
from imports.importer import Importer
from imports.models import Upload
from imports.registry import IMPORTERS
from tabular.responses import csv_response, download

_IMPORT = ("add", "change")
_EXPORT = ("view",)
_PAGE = "admin:allocation_upload_change"


@admin.register(Upload)
class UploadAdmin(ReadOnlyAdmin):
    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.has_view_permission(request)

    def has_view_permission(self, request: HttpRequest, obj: Upload | None = None) -> bool:
        return bool(_allowed(request, _IMPORT) or _allowed(request, _EXPORT))

    def get_queryset(self, request: HttpRequest) -> QuerySet[Upload]:
        return Upload.objects.filter(table__in=_allowed(request, _IMPORT))

    def get_urls(self) -> list[URLPattern]:
        views = {
            "import": ("<slug:table>/upload/", self.upload),
            "import_template": ("<slug:table>/template/", self.template),
            "export": ("<slug:table>/export/", self.export),
            "export_geojson": ("places/geojson/", self.export_geojson),
            "upload_change": ("<int:pk>/change/", self.result),
            "upload_progress": ("<int:pk>/progress/", self.progress),
            "upload_confirm": ("<int:pk>/confirm/", require_POST(self.confirm)),
            "upload_discard": ("<int:pk>/discard/", require_POST(self.discard)),
            "upload_changelist": ("", self.index),
        }
        return [
            path(route, self.admin_site.admin_view(view), name=f"allocation_{name}")
            for name, (route, view) in views.items()
        ]

    def index(self, request: HttpRequest) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        return self._page(
            request,
            "index",
            "Imports and exports",
            importers=IMPORTERS.values(),
            may_import=_allowed(request, _IMPORT),
            may_export=_allowed(request, _EXPORT),
            uploads=self.get_queryset(request).select_related("user").order_by("-pk")[:50],
        )

    def upload(self, request: HttpRequest, table: str) -> HttpResponse:
        importer = _importer(request, table, _IMPORT)
        sent = (request.POST, request.FILES) if request.method == "POST" else ()
        form = UploadForm(importer, *sent)
        if form.is_valid():
            file = form.cleaned_data["file"]
            upload = uploads.receive(
                table=table,
                file=file,
                name=file.name,
                user=request.user,
                at=timezone.now(),
                stated=form.stated(),
                skip_bad_rows=form.cleaned_data["skip_bad_rows"],
            )
            tasks.start(upload)
            return redirect(_PAGE, upload.pk)
        return self._page(request, "upload", f"Import {table}", importer=importer, form=form)

    def template(self, request: HttpRequest, table: str) -> HttpResponseBase:
        importer = _importer(request, table, _IMPORT)
        return csv_response(f"{table}.csv", importer.header, importer.template_rows())

    def export(self, request: HttpRequest, table: str) -> HttpResponseBase:
        importer = _importer(request, table, _EXPORT)
        importer.record_export(actor=request.user)
        rows = importer.export_rows(at=timezone.now())
        return csv_response(f"{table}.csv", importer.header, rows)

    def export_geojson(self, request: HttpRequest) -> HttpResponseBase:
        _importer(request, "places", _EXPORT).record_export(actor=request.user)
        return download("places.geojson", places.geojson_chunks(), "application/geo+json")

    def result(self, request: HttpRequest, pk: int) -> HttpResponse:
        upload = get_object_or_404(self.get_queryset(request), pk=pk)
        title = f"Import {upload.table}"
        return self._page(request, "result", title, upload=upload, outcome=upload.outcome)

    def progress(self, request: HttpRequest, pk: int) -> HttpResponse:
        upload = get_object_or_404(self.get_queryset(request), pk=pk)
        if not upload.is_due:
            return HttpResponseClientRefresh()
        return TemplateResponse(request, "imports/progress.html", {"upload": upload})

    def confirm(self, request: HttpRequest, pk: int) -> HttpResponse:
        upload = get_object_or_404(self.get_queryset(request), pk=pk)
        try:
            uploads.confirm(upload, user=request.user)
        except Refusal as refusal:
            messages.warning(request, refusal.detail)
        else:
            tasks.start(upload)
        return redirect(_PAGE, pk)

    def discard(self, request: HttpRequest, pk: int) -> HttpResponse:
        uploads.discard(get_object_or_404(self.get_queryset(request), pk=pk))
        return redirect("admin:allocation_upload_changelist")

    def _page(self, request: HttpRequest, name: str, title: str, **context: Any) -> HttpResponse:
        return admin_page(request, f"imports/{name}.html", context | {"title": title})


def _allowed(request: HttpRequest, verbs: tuple[str, ...]) -> list[str]:
    names = [
        name
        for name, importer in IMPORTERS.items()
        if request.user.has_perms(
            f"{model._meta.app_label}.{verb}_{model._meta.model_name}"
            for model in importer.models
            for verb in verbs
        )
    ]
    # A segment's page only counts its members, but its export names them.
    hides_members = verbs == _EXPORT and not has_right(request.user, "customers.view_customer")
    return [name for name in names if not (hides_members and name == "segments")]


def _importer(request: HttpRequest, table: str, verbs: tuple[str, ...]) -> Importer:
    if table not in IMPORTERS:
        raise Http404
    if table not in _allowed(request, verbs):
        raise PermissionDenied
    return IMPORTERS[table]
