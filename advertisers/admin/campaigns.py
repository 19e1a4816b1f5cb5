"""Campaigns, and the review of their ads."""

from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import Model, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import URLPattern, path
from django.utils import timezone
from django.views.decorators.http import require_POST
from unfold.decorators import display
from unfold.widgets import UnfoldAdminTextareaWidget

from advertisers import campaigns, delivery_status, pictures, reviews
from advertisers.models import Campaign
from advertisers.texts import ad_text
from common.admin_pages import (
    ServiceAdmin,
    back_from,
    changed_in,
    in_currency,
    refusals_as_messages,
)
from common.display import rounded_money
from common.models import Carrier
from common.money import from_micros
from common.pages import PageRequest
from messaging import pictures as links
from messaging.segments import measure

_REVIEWED_AT_ONCE = 10
_SAMPLE_NUMBER = "XXXXXX-XXXXXX-XXXXXX"
_STATE_COLOURS = {"Live": "success", "Awaiting approval": "warning", "Ad rejected": "danger"}
_STEPS = {"launch": campaigns.launch, "pause": campaigns.pause, "end": campaigns.end}
_TERMS = ["monthly_budget", "daily_limit", "success_fee", "starts_on", "ends_on", "any_store"]


class _CampaignForm(forms.ModelForm[Campaign]):
    class Meta:
        widgets = {"offer": UnfoldAdminTextareaWidget({"rows": 3})}

    def clean_offer(self) -> str:
        # A browser sends two characters for a line break, which would count as a new text.
        return self.cleaned_data["offer"].replace("\r\n", "\n")


@admin.register(Campaign)
class CampaignAdmin(ServiceAdmin):
    form = _CampaignForm
    list_display = ["name", "advertiser", "state", "budget", "spent", "starts_on", "ends_on"]
    list_filter = ["status", "review"]
    search_fields = ["name", "advertiser__name", "=external_id"]
    ordering = ["-pk"]
    autocomplete_fields = ["advertiser"]
    fieldsets = [
        ("The ad", {"fields": ["advertiser", "name", "offer", "min_age"]}),
        ("Terms", {"fields": _TERMS}),
    ]
    change_form_outer_before_template = "advertisers/admin/campaign_panel.html"
    empty_text = "Advertisers make campaigns in the console. You can also add one for them."

    def get_queryset(self, request: HttpRequest) -> QuerySet[Campaign]:
        rows = delivery_status.with_progress(
            super().get_queryset(request), today=timezone.localdate()
        )
        return in_currency(rows, request)

    def get_readonly_fields(self, request: HttpRequest, obj: Model | None = None) -> list[str]:
        return ["advertiser"] if obj else []

    def has_change_permission(self, request: HttpRequest, obj: Campaign | None = None) -> bool:
        ended = obj is not None and obj.status == Campaign.Status.ENDED
        return not ended and super().has_change_permission(request, obj)

    def has_delete_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return False

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        now = timezone.now()
        if change:
            campaigns.change(obj, changed_in(form), actor=request.user, at=now)
        else:
            terms = dict(form.cleaned_data)
            owner = terms.pop("advertiser")
            obj.pk = campaigns.create(owner, terms, actor=request.user, at=now).pk

    def render_change_form(
        self, request: PageRequest, context: dict[str, Any], **options: Any
    ) -> HttpResponse:
        if campaign := context["original"]:
            # A form with errors has left what was typed on its instance.
            stored = self.get_queryset(request).get(pk=campaign.pk)
            context["progress"] = delivery_status.progress_of(stored, today=timezone.localdate())
            context["ad"] = _preview(stored, request.carrier)
        return super().render_change_form(request, context, **options)

    def get_urls(self) -> list[URLPattern]:
        staff = self.admin_site.admin_view
        judge, step = staff(require_POST(self.judge)), staff(require_POST(self.step))
        return [
            path("review/", staff(self.review), name="advertisers_review"),
            path("<int:pk>/judge/", judge, name="advertisers_campaign_judge"),
            path("<int:pk>/step/", step, name="advertisers_campaign_step"),
            *super().get_urls(),
        ]

    def review(self, request: PageRequest) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        advertisers, ads = reviews.waiting_advertisers(), reviews.waiting_ads()
        if not request.user.has_perm("advertisers.view_advertiser"):
            advertisers = advertisers.none()
        whole_ads = ads.select_related("advertiser").prefetch_related("advertiser__stores")
        first_advertisers, first_ads = (
            advertisers[:_REVIEWED_AT_ONCE],
            whole_ads[:_REVIEWED_AT_ONCE],
        )
        shown = [each.pk for each in first_advertisers] + [each.advertiser_id for each in first_ads]
        context = {
            "title": "Awaiting review",
            "advertisers": first_advertisers,
            "with_namesakes": reviews.with_namesakes(shown),
            "ads": [_preview(each, request.carrier) for each in first_ads],
            "more": sum(max(each.count() - _REVIEWED_AT_ONCE, 0) for each in (advertisers, ads)),
        }
        context |= self.admin_site.each_context(request)
        return render(request, "advertisers/admin/review.html", context)

    def judge(self, request: HttpRequest, pk: int) -> HttpResponse:
        campaign = self._changeable(request, pk)
        posted = {name: request.POST.get(name, "") for name in ("verdict", "seen", "note")}
        with refusals_as_messages(request):
            reviews.judge_ad(campaign, **posted, actor=request.user, at=timezone.now())
            messages.success(request, f"The ad of {campaign.full_name} is {posted['verdict']}.")
        return back_from(request, campaign)

    def step(self, request: HttpRequest, pk: int) -> HttpResponse:
        campaign = self._changeable(request, pk)
        if (take := _STEPS.get(request.POST.get("step", ""))) is None:
            raise Http404
        with refusals_as_messages(request):
            status = take(campaign, actor=request.user).status
            messages.success(request, f"{campaign.full_name} is {status}.")
        return back_from(request, campaign)

    def _changeable(self, request: HttpRequest, pk: int) -> Campaign:
        if not self.has_change_permission(request):
            raise PermissionDenied
        return get_object_or_404(Campaign, pk=pk)

    @display(description="Status", label=_STATE_COLOURS)
    def state(self, campaign: Campaign) -> str:
        return delivery_status.progress_of(campaign, today=timezone.localdate()).label

    @display(description="Monthly budget", ordering="monthly_budget")
    def budget(self, campaign: Any) -> str:
        return rounded_money(campaign.monthly_budget, campaign.currency)

    @display(description="Spent this month", ordering="micros_spent")
    def spent(self, campaign: Any) -> str:
        return rounded_money(from_micros(campaign.micros_spent), campaign.currency)


def _preview(campaign: Campaign, carrier: Carrier) -> dict[str, Any]:
    stores = [store.name for store in campaign.advertiser.stores.all() if store.active]
    body = ad_text(
        advertiser=campaign.advertiser.name,
        offer=campaign.offer,
        ad_number=_SAMPLE_NUMBER,
        last_day=timezone.localdate() + timedelta(days=carrier.ad_valid_days - 1),
        store=max(stores, key=len) if len(stores) > 1 else "",
    )
    body = links.preview(body) if campaign.picture else body
    return {
        "campaign": campaign,
        "body": body,
        "size": measure(body),
        "picture": pictures.data_url(campaign.picture),
        "seen": reviews.fingerprint(campaign),
    }
