"""Stores' scores, and the operator's override."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from unfold.decorators import display

from advertisers import reputation, scores
from advertisers.admin.accounts import STANDING_COLOURS
from advertisers.models import ScoreOverride, Store, StoreReputation
from common.admin_base import ReadOnlyAdmin
from common.admin_pages import page_about, viewed
from common.errors import Refusal
from common.forms import StaleCheck


class _OverrideForm(StaleCheck, forms.ModelForm[ScoreOverride]):
    class Meta:
        model = ScoreOverride
        fields = ["score", "note", "last_day"]
        widgets = {"last_day": forms.DateInput({"type": "date"}, format="%Y-%m-%d")}


@admin.register(StoreReputation)
class ReputationAdmin(ReadOnlyAdmin):
    list_display = ["name", "advertiser", "state", "score", "redeemed", "frauds_marked"]
    list_filter = ["standing"]
    list_select_related = ["advertiser"]
    search_fields = ["name", "advertiser__name", "=external_id"]
    ordering = ["-standing", "name", "pk"]
    empty_text = "Every store gets a score. There are no stores yet."

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        """Scores the stores on a page together."""
        page = super().get_changelist_instance(request)
        scored = scores.of_stores([store.pk for store in page.result_list], at=timezone.now())
        for store in page.result_list:
            store.reputation = scored[store.pk]
        return page

    def change_view(self, request: HttpRequest, object_id: str) -> HttpResponse:
        row = viewed(self, request, object_id)
        store = Store.objects.get(pk=row.pk)
        scored = scores.of_store(store, at=timezone.now())
        form = _OverrideForm(request.POST or None, initial=_terms(scored))
        if request.method == "POST" and _apply(request, store, form):
            messages.success(request, f"The score of {store} is updated.")
            return redirect(request.path)
        context = {"store": store, "reputation": scored, "form": form}
        return page_about(row, request, "advertisers/admin/reputation.html", context)

    @display(description="Standing", label=STANDING_COLOURS, ordering="standing")
    def state(self, store: Store) -> tuple[str, str]:
        return store.standing, store.get_standing_display()

    @display(description="Score")
    def score(self, store: Any) -> str:
        return f"{store.reputation.score}{' (set by hand)' if store.reputation.override else ''}"

    @display(description="Ads redeemed")
    def redeemed(self, store: Any) -> str:
        record = store.reputation.record
        return f"{record.redeemed:,} of {max(record.ads, record.redeemed):,}"

    @display(description="Upheld complaints")
    def frauds_marked(self, store: Any) -> int:
        return store.reputation.record.frauds


def _terms(scored: scores.Reputation) -> dict[str, Any]:
    return forms.model_to_dict(scored.override) if scored.override else {"score": scored.score}


def _apply(request: HttpRequest, store: Store, form: _OverrideForm) -> bool:
    if not request.user.has_perm("advertisers.change_storereputation"):
        raise PermissionDenied
    if "lift" in request.POST and not form.is_stale():
        reputation.lift_override(store, actor=request.user, at=timezone.now())
        return True
    try:
        if form.is_valid():
            reputation.override(store, actor=request.user, at=timezone.now(), **form.cleaned_data)
    except Refusal as refusal:
        form.add_error(None, refusal.detail)
    return not form.errors
