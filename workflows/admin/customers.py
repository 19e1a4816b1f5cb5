from typing import Any

from django.contrib import admin, messages
from django.db import transaction
from django.db.models import Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone
from unfold.decorators import display

from allocation import withdrawals
from common import audit_log, months
from common.admin_base import admin_route
from common.admin_pages import (
    ServiceAdmin,
    back_from,
    changed_in,
    filter_by,
    page_about,
    refusals_as_messages,
    viewed,
)
from common.errors import Refusal
from common.models import Carrier
from customers import consent, editing, imsis, languages, plans, points, profiles, search
from customers.admin.forms import CustomerForm, NewCustomerForm, NumberForm
from customers.consent import Channel, Purpose
from customers.models import Customer, Segment, Usage
from customers.models.customer import REACHABLE
from workflows import joining, profile_edits
from workflows.privacy import erasure, export

_CONSENTS = Q(text_consent=True, location_consent=True)
_STATES = {
    "Gets ads": REACHABLE,
    "Paused": _CONSENTS & Q(paused=True),
    "On hold": _CONSENTS & Q(paused=False, held=True),
    "No consent": ~_CONSENTS & Q(erased_at=None, closed_at=None),
    "Closed": Q(closed_at__isnull=False),
    "Erased": Q(erased_at__isnull=False),
}
_PROFILE = [("age_band", "gender"), ("market_area", "device"), "interests"]
_DONE = {
    "invite": (
        "invited",
        "An invitation is queued for their phone. They can reply YES within a day.",
    ),
    "pause": ("paused", "Ads are paused."),
    "resume": ("resumed", "The pause has ended."),
    "withdraw": ("withdrew a consent of", "The opt-out is recorded."),
}


class _SegmentFilter(admin.SimpleListFilter):
    title = parameter_name = "segment"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[Any, str]]:
        return list(Segment.objects.order_by("name").values_list("pk", "name"))

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        known = {str(pk) for pk, _ in self.lookup_choices}
        chosen = self.value()
        return queryset.filter(membership__segment=chosen) if chosen in known else queryset


@admin.register(Customer)
class CustomerAdmin(ServiceAdmin):
    list_display = ["external_id", "phone", "plan", "state", "market_area", "joined_at"]
    never = ["delete"]
    list_filter = [filter_by("status", _STATES), "plan", _SegmentFilter]
    list_select_related = ["plan"]
    search_fields = ["external_id", "phone"]
    search_help_text = "An ID or a phone number, or its beginning, or a whole IMSI"
    ordering = ["-pk"]
    sortable_by = ["external_id"]
    show_facets = admin.ShowFacets.NEVER
    actions = None
    readonly_fields = ["interests_in_words"]
    change_form_outer_before_template = "customers/customer_summary.html"
    empty_text = "Customers join on the web, or you can import those who have already agreed."

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Customer], search_term: str
    ) -> tuple[QuerySet[Customer], bool]:
        if search_term:
            queryset = queryset.filter(pk__in=search.ids_matching(search_term))
        return queryset, False

    def has_change_permission(self, request: HttpRequest, obj: Customer | None = None) -> bool:
        return super().has_change_permission(request, obj) and not (obj and not obj.phone)

    def get_fieldsets(self, request: HttpRequest, obj: Customer | None = None) -> list[Any]:
        profile = ("Profile (optional)", {"fields": _PROFILE})
        if obj is None:
            account = ["phone", "external_id", "plan", "language", "imsi"]
            return [(None, {"fields": account}), profile]
        if self.has_change_permission(request, obj):
            imsi = ["imsi", "remove_imsi"] if obj.imsi_digest else ["imsi"]
            return [("Account", {"fields": ["next_plan", "language", *imsi]}), profile]
        shown = [*_PROFILE[:-1], "interests_in_words"]
        return [] if obj.erased_at else [("Profile", {"fields": shown})]

    def get_form(self, request: HttpRequest, obj: Customer | None = None, **kwargs: Any) -> Any:
        form = CustomerForm if obj else NewCustomerForm
        return super().get_form(request, obj, form=form, **kwargs)

    def render_change_form(self, request: HttpRequest, context: Any, **kwargs: Any) -> HttpResponse:
        if customer := kwargs.get("obj"):
            may_reopen = customer.closed_at and self.has_change_permission(request)
            context.update(_summary(customer), state=self.state(customer), may_reopen=may_reopen)
        return super().render_change_form(request, context, **kwargs)

    def save_model(self, request: HttpRequest, obj: Customer, form: Any, change: bool) -> None:
        """The audit log gets the names of the fields alone: it outlives an erasure."""
        now = timezone.now()
        if change:
            changed = changed_in(form)
            profile_edits.update(obj, **{k: v for k, v in changed.items() if k in profiles.FIELDS})
            if "language" in changed:
                languages.choose(obj, changed["language"])
            present = plans.plan_in(obj, months.month_of(now, Carrier.load().zone))
            plans.change(obj, form.cleaned_data["next_plan"] or present, at=now)
        else:
            names = ("external_id", "phone", "plan_id", "language", *profiles.FIELDS)
            obj.pk = editing.add(**{name: getattr(obj, name) for name in names}, at=now).pk
        if form.cleaned_data["imsi"] or form.cleaned_data["remove_imsi"]:
            imsis.assign(obj, form.cleaned_data["imsi"] or None)
        action = "changed" if change else "added"
        audit_log.record(actor=request.user, action=action, subject=obj, fields=form.changed_data)

    @admin_route("<int:pk>/do/<verb>/", "customers_customer_do", "change", post=True)
    def act(self, request: HttpRequest, pk: int, verb: str) -> HttpResponse:
        customer = viewed(self, request, str(pk))
        if verb not in _DONE:
            raise Http404
        with refusals_as_messages(request), transaction.atomic():
            _do(verb, customer, request)
            audit_log.record(actor=request.user, action=_DONE[verb][0], subject=customer)
            messages.success(request, _DONE[verb][1])
        return back_from(request, customer)

    @admin_route(
        "<int:pk>/export/", "customers_customer_export", "customers.export_customer", post=True
    )
    def export(self, request: HttpRequest, pk: int) -> HttpResponse:
        customer = viewed(self, request, str(pk))
        with refusals_as_messages(request):
            return export.download(customer, actor=request.user, at=timezone.now())
        return back_from(request, customer)

    @admin_route("<int:pk>/close/", "customers_customer_close", "change")
    def close(self, request: HttpRequest, pk: int) -> HttpResponse:
        customer = viewed(self, request, str(pk))
        if not customer.phone:
            messages.info(request, "This line is no longer open.")
        elif request.method == "POST":
            with transaction.atomic():
                withdrawals.close_lines([pk], at=timezone.now())
                audit_log.record(actor=request.user, action="closed the line of", subject=customer)
            messages.success(request, "The line is closed, and its number is free.")
        else:
            days = Carrier.load().closed_retention_days
            return page_about(customer, request, "customers/close.html", {"days": days})
        return back_from(request, customer)

    @admin_route("<int:pk>/number/", "customers_customer_number", "change")
    def number(self, request: HttpRequest, pk: int) -> HttpResponse:
        """Change a customer's number, or reopen their closed line on one."""
        customer = viewed(self, request, str(pk))
        if customer.erased_at:
            return back_from(request, customer)
        form = NumberForm(request.POST if request.method == "POST" else None, customer=customer)
        # From the page, so that one opened before the line closed does not reopen it.
        reopen = "reopen" in request.POST
        if form.is_valid():
            try:
                with transaction.atomic():
                    phone, now = form.cleaned_data["phone"], timezone.now()
                    editing.change_phone(customer, phone, at=now, reopen=reopen)
                    action = "reopened the line of" if reopen else "changed the number of"
                    audit_log.record(actor=request.user, action=action, subject=customer)
            except Refusal as refusal:
                form.add_error("phone", refusal.detail)
            else:
                messages.success(request, f"Their number is now {phone}.")
                return back_from(request, customer)
        return page_about(customer, request, "customers/number.html", {"form": form})

    @admin_route("<int:pk>/erase/", "customers_customer_erase", "customers.delete_customer")
    def erase(self, request: HttpRequest, pk: int) -> HttpResponse:
        customer = viewed(self, request, str(pk))
        if request.method != "POST" and not customer.erased_at:
            return page_about(customer, request, "customers/erase.html", {})
        with refusals_as_messages(request):
            erasure.erase(customer, channel=Channel.OPERATOR, actor=request.user, at=timezone.now())
            messages.success(request, "The customer's data has been erased.")
        return back_from(request, customer)

    @display(description="Interests")
    def interests_in_words(self, customer: Customer) -> str:
        return ", ".join(customer.interests) or self.get_empty_value_display()

    @display(
        description="Status",
        label={"Gets ads": "success", "Paused": "warning", "On hold": "warning"},
    )
    def state(self, customer: Customer) -> str:
        if customer.erased_at:
            return "Erased"
        if customer.closed_at:
            return "Closed"
        if not (customer.text_consent and customer.location_consent):
            return "No consent"
        return "Paused" if customer.paused else "On hold" if customer.held else "Gets ads"


def _do(verb: str, customer: Customer, request: HttpRequest) -> None:
    if verb == "invite":
        joining.invite(customer, at=timezone.now())
    elif verb == "pause":
        consent.pause(customer)
    elif verb == "resume":
        consent.resume(customer)
    elif (purpose := request.POST.get("purpose")) in Purpose.values:
        wording = f"Recorded by {request.user} at the customer's request."
        withdrawals.withdraw(
            customer, Purpose(purpose), channel=Channel.OPERATOR, wording=wording, at=timezone.now()
        )
    else:
        raise Refusal("invalid", "Say which consent is withdrawn.")


def _summary(customer: Customer) -> dict[str, Any]:
    now = timezone.now()
    month = months.month_of(now, Carrier.load().zone)
    records = customer.consent_records.order_by("-pk")
    return {
        "account": points.account(customer, at=now),
        "usage": Usage.objects.filter(customer=customer, month=month).first(),
        "coming_change": plans.coming_change(customer, at=now),
        "segments": Segment.objects.filter(membership__customer=customer).order_by("name"),
        "terms_accepted": customer.terms_acceptances.order_by("-terms__version").first(),
        "new_sim": imsis.is_on_hold(customer, at=now),
        "mutes": customer.mutes.count(),
        "consents": [(each, records.filter(purpose=each).first()) for each in Purpose],
    }
