"""Advertisers and their stores."""

from functools import partial
from typing import Any

from django.contrib import admin, messages
from django.db.models import Model
from django.forms import ModelForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils import timezone
from unfold.admin import TabularInline
from unfold.decorators import display
from unfold.widgets import UnfoldAdminSelectWidget, UnfoldAdminTextInputWidget

from advertisers import accounts, reviews, stores
from advertisers.admin.review import ReviewedForm, posted_fields
from advertisers.billing import credit
from advertisers.forms import OpeningHoursField, TimeZoneField
from advertisers.models import Advertiser, Member, Store
from common.admin_base import admin_route
from common.admin_pages import ServiceAdmin, back_from, changed_in, refusals_as_messages
from common.display import rounded_money
from common.models import Carrier

_STATUS_COLOURS = {
    "pending": "warning",
    "approved": "success",
    "rejected": "danger",
    "suspended": "danger",
}
STANDING_COLOURS = {"good": "success", "surcharged": "warning", "suspended": "danger"}


class _Team(TabularInline):
    """Owners manage their own teams."""

    model = Member
    fields = readonly_fields = ["user", "role", "joined_at"]
    verbose_name_plural = "team"
    hide_title = True
    can_delete = False
    max_num = 0

    def get_queryset(self, request: HttpRequest) -> Any:
        return super().get_queryset(request).select_related("user")


@admin.register(Advertiser)
class AdvertiserAdmin(ServiceAdmin):
    form = ReviewedForm
    list_display = ["name", "state", "category", "email", "external_id", "created_at"]
    never = ["delete"]
    fixed_fields = ["external_id"]
    readonly_fields = ["owes"]
    list_filter = ["status"]
    search_fields = ["name", "=external_id", "=email"]
    ordering = ["name", "pk"]
    fieldsets = [
        (None, {"fields": [*accounts.FIELDS, ("credit_limit", "owes"), "external_id"]}),
        (
            "Invoices",
            {
                "fields": [*accounts.LEGAL_FIELDS, *accounts.TAX_FIELDS],
                "description": "Each invoice keeps these as they are when its month closes. "
                "Only you can set the rate and the note.",
            },
        ),
    ]
    change_form_outer_before_template = "advertisers/admin/account_panel.html"
    empty_text = "Advertisers sign up at /console/. You can also add them, or import a table."

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        default = {"credit_limit": Carrier.load().default_credit_limit}
        return {**default, **super().get_changeform_initial_data(request)}

    def get_inlines(self, request: HttpRequest, obj: Advertiser | None) -> list[type[_Team]]:
        return [_Team] if obj and obj.members.exists() else []

    def save_model(
        self, request: HttpRequest, obj: Any, form: ModelForm[Any], change: bool
    ) -> None:
        if change:
            accounts.change(obj, changed_in(form), actor=request.user, by_operator=True)
        else:
            terms = form.cleaned_data | {"status": Advertiser.Status.APPROVED}
            obj.pk = accounts.add(terms, actor=request.user, at=timezone.now()).pk

    @admin_route("<int:pk>/judge/", "advertisers_advertiser_judge", "change", post=True)
    def judge(self, request: HttpRequest, pk: int) -> HttpResponse:
        advertiser = get_object_or_404(Advertiser, pk=pk)
        posted = posted_fields(request, "verdict", "seen", "note")
        with refusals_as_messages(request):
            reviews.judge_advertiser(advertiser, **posted)
            messages.success(request, f"{advertiser} is {posted['verdict']}.")
        return back_from(request, advertiser)

    @display(description="Owes now")
    def owes(self, advertiser: Advertiser) -> str:
        """By the stored limit and tax rate: a refused form leaves what was typed on the row."""
        if (stored := Advertiser.objects.filter(pk=advertiser.pk).first()) is None:
            return "Nothing"
        money = partial(rounded_money, currency=Carrier.load().currency)
        owed, used_up = credit.standings([stored])[stored.pk]
        words = money(owed) if owed >= 0 else f"Nothing, with {money(-owed)} paid in advance"
        if used_up:
            words += ", which uses up its limit, so its ads have stopped"
        elif stored.credit_limit is not None:
            words += f", which leaves {money(stored.credit_limit - owed)} of credit"
        return f"{words}. Charges not yet invoiced count, with any tax."

    @display(description="Status", label=_STATUS_COLOURS, ordering="status")
    def state(self, advertiser: Advertiser) -> tuple[str, str]:
        return advertiser.status, advertiser.get_status_display()


class _StoreForm(ReviewedForm):
    opening_hours = OpeningHoursField(widget=UnfoldAdminTextInputWidget)
    timezone = TimeZoneField(widget=UnfoldAdminSelectWidget)


@admin.register(Store)
class StoreAdmin(ServiceAdmin):
    form = _StoreForm
    never = ["delete"]
    fixed_fields = ["advertiser", "external_id"]
    list_display = ["name", "advertiser", "address", "state", "active", "external_id"]
    list_filter = ["standing", "review", "active"]
    list_select_related = ["advertiser"]
    search_fields = ["name", "advertiser__name", "=external_id", "=phone"]
    ordering = ["name", "pk"]
    autocomplete_fields = ["advertiser"]
    change_form_outer_before_template = "advertisers/admin/store_panel.html"
    empty_text = "Every ad sends its reader to a store. Advertisers add their own in the console."

    def get_fields(self, request: HttpRequest, obj: Model | None = None) -> list[str]:
        return ["advertiser", *stores.FIELDS, *(["external_id"] if obj else [])]

    def save_model(
        self, request: HttpRequest, obj: Any, form: ModelForm[Any], change: bool
    ) -> None:
        if change:
            stores.change(obj, changed_in(form), actor=request.user, by_operator=True)
        else:
            terms = {name: form.cleaned_data[name] for name in stores.FIELDS}
            obj.pk = stores.add(obj.advertiser, terms, actor=request.user, by_operator=True).pk

    @display(description="Standing", label=STANDING_COLOURS, ordering="standing")
    def state(self, store: Store) -> tuple[str, str]:
        return store.standing, store.get_standing_display()
