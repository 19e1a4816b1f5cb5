from typing import Any

from django.contrib import admin, messages
from django.contrib.admin.widgets import AutocompleteSelectMultiple
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import URLPattern
from django.utils import timezone
from unfold.decorators import display
from unfold.widgets import UnfoldAdminSelectWidget, UnfoldAdminTextareaWidget

from advertisers import campaign_texts, campaigns
from advertisers.admin import review
from advertisers.forms import IdsField, OfferField
from advertisers.models import Bid, Campaign
from common.admin_base import admin_route
from common.admin_pages import ServiceAdmin, back_from, in_currency, refusals_as_messages
from common.display import rounded_money
from common.money import from_micros
from common.pages import PageRequest
from messaging.languages.catalog import current_languages
from reports.advertising import delivery_status

_STATE_COLOURS = {"Live": "success", "Awaiting approval": "warning", "Ad rejected": "danger"}
_STEPS = {"launch": campaigns.launch, "pause": campaigns.pause, "end": campaigns.end}
_EXCLUDED = {"excluded_places": "place", "excluded_segments": "segment"}  # as a bid names them


class _CampaignForm(review.ReviewedForm):
    class Meta:
        widgets = {"offer": UnfoldAdminTextareaWidget({"rows": 3})}
        field_classes = {"offer": OfferField}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if "offer_language" in self.fields:
            own = [self.instance.offer_language] if self.instance.pk else []
            choices = current_languages().ad_choices(*own)
            self.fields["offer_language"].widget = UnfoldAdminSelectWidget(choices=choices)
            if not own:
                self.initial["offer_language"] = choices[0][0]


@admin.register(Campaign)
class CampaignAdmin(ServiceAdmin):
    form = _CampaignForm
    never = ["delete"]
    fixed_fields = ["advertiser"]
    list_display = ["name", "advertiser", "state", "budget", "spent", "starts_on", "ends_on"]
    list_filter = ["status", "review"]
    search_fields = ["name", "advertiser__name", "=external_id"]
    ordering = ["-pk"]
    autocomplete_fields = ["advertiser"]
    fieldsets = [
        ("The ad", {"fields": ["advertiser", "name", "offer", "offer_language", "offer_link"]}),
        ("Limits", {"fields": Campaign.LIMITS}),
        ("Redemptions", {"fields": ["success_fee", "any_store", "till_code"]}),
    ]
    change_form_outer_before_template = "advertisers/admin/campaign_panel.html"
    empty_text = "Advertisers make campaigns in the console. You can also add one for them."

    def get_queryset(self, request: HttpRequest) -> QuerySet[Campaign]:
        rows = delivery_status.with_progress(
            super().get_queryset(request), today=timezone.localdate()
        )
        return in_currency(rows, request)

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        page = super().get_changelist_instance(request)
        progress = delivery_status.progress_of_all(page.result_list, today=timezone.localdate())
        for campaign in page.result_list:
            campaign.progress = progress[campaign.pk]
        return page

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {**Campaign.PAGE_DEFAULTS, **super().get_changeform_initial_data(request)}

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name in _EXCLUDED:
            like: Any = Bid._meta.get_field(_EXCLUDED[db_field.name])
            widget = AutocompleteSelectMultiple(like, self.admin_site)
            rows = like.related_model.objects.all()
            return IdsField(rows, required=False, widget=widget, help_text=db_field.help_text)
        if db_field.has_default():
            kwargs.setdefault("required", False)  # left out, it keeps its default
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def has_change_permission(self, request: HttpRequest, obj: Campaign | None = None) -> bool:
        ended = obj is not None and obj.status == Campaign.Status.ENDED
        return not ended and super().has_change_permission(request, obj)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        now = timezone.now()
        # The form has put its values on `obj`, with a default for each one that was left out.
        terms = {name: getattr(obj, name) for name in form.fields.keys() & set(campaigns.FIELDS)}
        if change:
            terms = {name: terms[name] for name in form.changed_data}
            campaigns.change(obj, terms, actor=request.user, at=now, by_operator=True)
        else:
            obj.pk = campaigns.create(obj.advertiser, terms, actor=request.user, at=now).pk

    def render_change_form(
        self, request: PageRequest, context: dict[str, Any], **options: Any
    ) -> HttpResponse:
        if campaign := context["original"]:
            # A form with errors has left what was typed on its instance.
            stored = self.get_queryset(request).get(pk=campaign.pk)
            context["progress"] = delivery_status.progress_of(stored, today=timezone.localdate())
            ads: list[Any] = [stored, *campaign_texts.of(stored)]
            context["ad"], *context["texts"] = review.ad_cards(ads, request.carrier)
        return super().render_change_form(request, context, **options)

    def get_urls(self) -> list[URLPattern]:
        return [*review.urls(), *super().get_urls()]

    @admin_route("<int:pk>/step/", "advertisers_campaign_step", "change", post=True)
    def step(self, request: HttpRequest, pk: int) -> HttpResponse:
        campaign = get_object_or_404(Campaign, pk=pk)
        if (take := _STEPS.get(request.POST.get("step", ""))) is None:
            raise Http404
        with refusals_as_messages(request):
            status = take(campaign, actor=request.user).status
            messages.success(request, f"{campaign.full_name} is {status}.")
        return back_from(request, campaign)

    @display(description="Status", label=_STATE_COLOURS)
    def state(self, campaign: Any) -> str:
        return campaign.progress.label

    @display(description="Monthly budget", ordering="monthly_budget")
    def budget(self, campaign: Any) -> str:
        return rounded_money(campaign.monthly_budget, campaign.currency)

    @display(description="Spent this month", ordering="micros_spent")
    def spent(self, campaign: Any) -> str:
        return rounded_money(from_micros(campaign.micros_spent), campaign.currency)
