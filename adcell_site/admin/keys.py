"""API keys: issued, shown once, and revoked."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import Case, OuterRef, QuerySet, Subquery, When
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from unfold.decorators import display

from adcell_site import rights
from advertisers import keys as owned_keys
from common import keys
from common.admin_base import AuditedAdmin, admin_route
from common.admin_pages import admin_page, page_about, viewed
from common.forms import as_field_error
from common.key_forms import KeyLifeField, RotationForm
from common.models import ApiKey
from portals.forms import errors_shown_on, posted

Kind = ApiKey.Kind

_USES: dict[str, str] = {
    Kind.FEED: "Feed: posts sightings and asks for decisions",
    Kind.STORE: "Store: checks and redeems ad numbers at one store",
    Kind.ADVERTISER: "Advertiser: manages one advertiser's campaigns and reads its reports",
    Kind.BILLING: "Billing: reads phone numbers, statements and invoices, and records payments",
    Kind.SUBSCRIBERS: "Subscribers: adds, changes and closes customers, and reads who has left",
    Kind.METRICS: "Metrics: reads /metrics",
}


class _IssueForm(forms.Form):
    kind = forms.ChoiceField(choices=_USES, widget=forms.RadioSelect)
    owner = forms.CharField(
        label="The store's or the advertiser's ID",
        required=False,
        help_text="Only for those two kinds. Their own pages have a link that fills it in.",
    )
    label = forms.CharField(required=False, max_length=200, help_text="What it is for.")
    life = KeyLifeField()

    def __init__(self, data: Any, user: Any, initial: dict[str, Any]) -> None:
        super().__init__(data, initial=initial)
        self._user = user

    def clean_kind(self) -> str:
        with as_field_error():
            rights.check_cover_key(self._user, self.cleaned_data["kind"])
        return self.cleaned_data["kind"]


@admin.register(ApiKey)
class ApiKeyAdmin(AuditedAdmin):
    list_display = ["name", "kind", "owned_by", "label", "created_at", "expires_at", "state"]
    never = ["delete"]
    list_filter = ["kind"]
    search_fields = ["^prefix", "label"]
    ordering = ["-pk"]
    empty_text = "Your network's location feed, tills and billing system each need a key."

    def get_queryset(self, request: HttpRequest) -> QuerySet[ApiKey]:
        names = (
            When(
                kind=kind,
                then=Subquery(model.objects.filter(pk=OuterRef("owner_id")).values("name")),
            )
            for kind, model in owned_keys.OWNERS.items()
        )
        return super().get_queryset(request).annotate(owner_name=Case(*names))

    def add_view(self, request: HttpRequest) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        form = _IssueForm(posted(request), request.user, {"kind": Kind.FEED, **request.GET.dict()})
        context = {"title": "Issue an API key", "form": form}
        if form.is_valid():
            with errors_shown_on(form, "owner"):
                context["secret"] = owned_keys.issue_any(**form.cleaned_data, actor=request.user)
        return admin_page(request, "admin/keys/issue.html", context)

    def change_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        key = viewed(self, request, object_id)
        return page_about(key, request, "admin/keys/key.html", {"use": _USES[key.kind]})

    @admin_route("<int:pk>/rotate/", "common_apikey_rotate", "add", "change")
    def rotate(self, request: HttpRequest, pk: int) -> HttpResponse:
        old = get_object_or_404(ApiKey, pk=pk)
        form = RotationForm(posted(request))
        context = {"title": f"Replace {old}", "form": form}
        if form.is_valid():
            with errors_shown_on(form, "overlap"):
                rights.check_cover_key(request.user, old.kind)
                context["secret"] = keys.rotate(
                    old, **form.cleaned_data, actor=request.user, at=timezone.now()
                )
        return admin_page(request, "admin/keys/issue.html", context)

    @admin_route("<int:pk>/revoke/", "common_apikey_revoke", "change", post=True)
    def revoke(self, request: HttpRequest, pk: int) -> HttpResponse:
        key = get_object_or_404(ApiKey, pk=pk)
        keys.revoke(key, actor=request.user, at=timezone.now())
        messages.success(request, f"The key {key} is revoked.")
        return redirect("admin:common_apikey_changelist")

    @display(description="Key")
    def name(self, key: ApiKey) -> str:
        return str(key)

    @display(description="Owner")
    def owned_by(self, key: Any) -> str | None:
        return key.owner_name

    @display(description="Status", label={"In use": "success"})
    def state(self, key: ApiKey) -> str:
        return "Revoked" if key.revoked_at else "Expired" if key.expired else "In use"
