"""Redemptions, a store's call to the operator, and the log of checks and wrong guesses."""

from typing import Any

from django.contrib import admin, messages
from django.db import transaction
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from unfold.decorators import display

from advertisers.models import Store
from allocation.decisions.models import Ad
from allocation.numbers import base32
from allocation.redemptions import confirmations, decoding, rules, till, void_rates
from allocation.redemptions.admin.forms import CallForm, VoidForm
from allocation.redemptions.models import Channel, Lookup, Redemption
from allocation.redemptions.sandbox.models import AnyRedemption
from common import audit_log
from common.admin_base import ReadOnlyAdmin, admin_route
from common.admin_pages import (
    admin_page,
    filter_by,
    in_currency,
    page_about,
    refusals_as_messages,
    viewed,
)
from common.errors import Refusal
from common.pages import PageRequest
from common.templatetags.adcell import exact_money
from common.templatetags.admin_links import url_of

_STORES_LISTED = 200
_STATES = {"redeemed": Q(voided_at=None), "voided": Q(voided_at__isnull=False)}
_LOOKUPS = {"guess": Q(ad=None), "known": Q(ad__isnull=False)}


@admin.register(Redemption)
class RedemptionAdmin(ReadOnlyAdmin):
    list_display = ["confirmation", "state", "store", "at", "channel", "spent", "paid", "points"]
    ordering = ["-pk"]
    sortable_by = ()
    list_filter = [filter_by("status", _STATES)]
    search_fields = ["confirmation_number"]
    search_help_text = "Confirmation number, ad number or store ID"
    empty_text = "A redemption appears when a store confirms an ad number."

    def get_queryset(self, request: HttpRequest) -> QuerySet[Redemption]:
        return in_currency(Redemption.objects.select_related("store"), request)

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Redemption], search_term: str
    ) -> tuple[QuerySet[Redemption], bool]:
        if not (text := search_term.strip()):
            return queryset, False
        if store := Store.objects.filter(external_id=text).first():
            return queryset.filter(store=store), False
        try:
            return queryset.filter(ad__number=base32.as_printed(text)), False
        except Refusal:
            return queryset.filter(confirmation_number=confirmations.as_printed(text)), False

    def change_view(self, request: PageRequest, object_id: str) -> HttpResponse:
        redemption = viewed(self, request, object_id)
        until = rules.still_voidable_until(redemption, at=timezone.now(), carrier=request.carrier)
        context = {"voidable_until": until, "form": VoidForm()}
        return page_about(redemption, request, "allocation/redemptions/redemption.html", context)

    @admin_route("by-phone/", "allocation_redeem", "allocation.add_redemption")
    def by_phone(self, request: PageRequest) -> HttpResponse:
        number, search = request.GET.get("number", ""), request.GET.get("q", "").strip()
        context: dict[str, Any] = {"title": "Redeem by phone", "number": number}
        try:
            if number:
                ad = decoding.ad_numbered(number)
                rules.check_redeemable(ad, store=ad.store, at=timezone.now())
                form = CallForm(request.POST or None, ad=ad, search=search)
                context |= {"ad": ad, "form": form, "search": search}
                if form.is_valid():
                    return redirect(url_of(_redeem(ad, request, **form.cleaned_data)))
        except Refusal as refusal:
            context["refusal"] = refusal.detail
        return admin_page(request, "allocation/redemptions/by_phone.html", context)

    @admin_route("void-rates/", "allocation_void_rates", "view")
    def void_rates(self, request: HttpRequest) -> HttpResponse:
        rates = void_rates.by_store(at=timezone.now())
        context = {
            "title": "Undone sales",
            "days": void_rates.DAYS,
            "least": void_rates.LEAST_LOST,
            "unusual": sum(rate.unusual for rate in rates),
            "stores": len(rates),
            "rates": rates[:_STORES_LISTED],
        }
        return admin_page(request, "allocation/redemptions/void_rates.html", context)

    @admin_route("<int:pk>/void/", "allocation_void", "allocation.change_redemption", post=True)
    def void(self, request: HttpRequest, pk: int) -> HttpResponse:
        redemption = get_object_or_404(Redemption, pk=pk)
        form = VoidForm(request.POST)
        with refusals_as_messages(request):
            if not form.is_valid():
                raise Refusal("invalid", "Choose one of the reasons, and keep the note short.")
            till.void(
                store=redemption.store,
                confirmation_number=redemption.confirmation_number,
                actor=request.user,
                at=timezone.now(),
                from_a_page=True,
                **form.cleaned_data,
            )
            messages.success(request, "It is voided: the fee and the points are reversed.")
        return redirect(url_of(redemption))

    @display(description="Confirmation")
    def confirmation(self, redemption: Redemption) -> str:
        return redemption.confirmation_number

    @display(description="Status", label={"Redeemed": "success", "Voided": "danger"})
    def state(self, redemption: Redemption) -> str:
        return "Voided" if redemption.voided_at else "Redeemed"

    @display(description="Spent")
    def spent(self, redemption: Any) -> str:
        return exact_money(redemption.amount, redemption.currency)

    @display(description="Fee")
    def paid(self, redemption: Any) -> str:
        return exact_money(redemption.fee, redemption.currency)


@transaction.atomic
def _redeem(ad: Ad, request: HttpRequest, **purchase: Any) -> AnyRedemption:
    redemption = till.redeem(
        ad_number=ad.number, channel=Channel.OPERATOR, at=timezone.now(), **purchase
    )
    audit_log.record(actor=request.user, action="took a call for", subject=redemption)
    return redemption


@admin.register(Lookup)
class LookupAdmin(ReadOnlyAdmin):
    list_display = fields = ["at", "store", "result", "number", "channel"]
    list_display_links = None
    list_filter = [filter_by("kind", _LOOKUPS, guess="Wrong guesses", known="Real numbers")]
    list_select_related = ["store", "ad"]
    ordering = ["-pk"]
    sortable_by = ()
    search_fields = ["store__external_id__exact"]
    search_help_text = "Store ID"
    empty_text = "Numbers that stores check, or try and are refused, are listed here."

    @display(description="Outcome", label={"Valid": "success", "Unknown ad number": "danger"})
    def result(self, lookup: Lookup) -> str:
        return lookup.outcome.replace("_", " ").capitalize()

    @display(description="Ad number")
    def number(self, lookup: Lookup) -> str | None:
        return lookup.ad.number if lookup.ad else None
