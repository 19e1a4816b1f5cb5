"""The carrier's settings."""

import zoneinfo
from functools import cache
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.html import format_html
from phonenumbers import SUPPORTED_REGIONS
from unfold.widgets import UnfoldAdminRadioSelectWidget, UnfoldAdminSelectWidget

from advertisers.accounts import LEGAL_FIELDS
from advertisers.models import LedgerEntry
from allocation.decisions.models import Ad, Decision
from common import audit_log, language_tags
from common.admin_base import AuditedAdmin
from common.admin_pages import TimeInput
from common.models import Carrier
from customers.models import Visit
from messaging.languages.catalog import current_languages
from reports.policies import DESCRIPTIONS, switch_policy

_FIELDSETS = {
    "You": ["name", "timezone", "currency", "country", "language"],
    "Allocation": ["policy", "sending_start", "sending_end", "max_delay_minutes"],
    "Prices": ["floor", "segment_cost", "prorate_discount"],
    "Invoices": [*LEGAL_FIELDS, "tax_name", "tax_percent", "payment_days", "payment_terms"],
    "Privacy and security": [
        *("min_audience", "min_join_age", "sensitive_chance_percent", "staff_second_factor"),
        *("closed_retention_days", "proof_retention_months"),
    ],
    "Replies": ["hold_replies_not_understood"],
    "Visits": [
        *("slot_minutes", "max_silence_minutes", "stay_confidence_percent"),
        *("weigh_coarse_positions", "visit_retention_days"),
    ],
    "Redemptions and points": [
        *("ad_valid_days", "void_hours", "max_purchase", "max_points", "points_valid_months"),
    ],
    "Advertisers": [
        *("default_credit_limit", "low_budget_percent"),
        *("surcharge_below", "surcharge_percent", "suspend_below"),
    ],
}
_POLICY = '<span class="ac-wraps"><strong>{}</strong>: {}</span>'
# Each of these gave its meaning to stored rows, which a change would silently falsify.
_FIXED_BY: dict[str, tuple[list[type[Model]], str]] = {
    "timezone": ([Decision, Ad], "decisions, caps and budgets are stored by its days and months"),
    "currency": ([LedgerEntry], "the ledger holds amounts in it"),
    "slot_minutes": ([Visit], "visits are stored one to a slot of this length"),
}


@cache
def _zones() -> list[str]:
    return sorted(name for name in zoneinfo.available_timezones() if "/" in name or name == "UTC")


class _CarrierForm(forms.ModelForm[Carrier]):
    policy = forms.ChoiceField(
        choices=[(name, format_html(_POLICY, name, about)) for name, about in DESCRIPTIONS.items()],
        widget=UnfoldAdminRadioSelectWidget,
        help_text="Compare them on your own visits under Allocation, Compare policies.",
    )

    class Meta:
        labels = {
            "sending_start": "Send ads from",
            "sending_end": "Send ads until",
            "max_delay_minutes": "Longest delay (minutes)",
            "slot_minutes": "Slot (minutes)",
            "max_silence_minutes": "Longest silence (minutes)",
            "visit_retention_days": "Keep visits for (days)",
            "ad_valid_days": "An ad lasts (days)",
            "void_hours": "Time to undo (hours)",
            "points_valid_months": "Points last (months)",
            "low_budget_percent": "Budget warning (%)",
            "surcharge_percent": "Surcharge (%)",
        }
        widgets = {"sending_start": TimeInput, "sending_end": TimeInput}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._fixed = {
            name: f"This can no longer change: {why}."
            for name, (models, why) in _FIXED_BY.items()
            if name in self.fields and any(model._default_manager.exists() for model in models)
        }
        for name, why in self._fixed.items():
            self.fields[name].widget.attrs["readonly"] = True
            self.fields[name].help_text = why
        if "timezone" in self.fields.keys() - self._fixed.keys():
            names = dict.fromkeys([self.instance.timezone, *_zones()])
            self.fields["timezone"].widget = UnfoldAdminSelectWidget(
                choices=zip(names, names, strict=True)
            )
        if "language" in self.fields:
            tags = [each.tag for each in current_languages().in_use]
            self.fields["language"] = forms.ChoiceField(
                label="Default language",
                choices=[(tag, language_tags.name(tag)) for tag in tags],
                required=False,
                widget=UnfoldAdminSelectWidget,
                help_text=f"{self.fields['language'].help_text} Add others under Languages.",
            )

    def clean_language(self) -> str:
        return self.cleaned_data["language"] or self.instance.language

    def clean_country(self) -> str:
        if (country := self.cleaned_data["country"].upper()) not in SUPPORTED_REGIONS:
            raise forms.ValidationError("Give a country's two-letter code, such as US or GB.")
        return country

    def clean_currency(self) -> str:
        return self.cleaned_data["currency"].upper()

    def clean(self) -> None:
        super().clean()
        if self.cleaned_data.get("tax_percent") is not None:
            for name in LEGAL_FIELDS:
                if self.cleaned_data.get(name) == "":
                    self.add_error(name, "An invoice with tax must state this.")
        for name in self._fixed.keys() & self.cleaned_data.keys():
            if self.cleaned_data[name] != getattr(self.instance, name):
                self.add_error(name, f"It must stay {getattr(self.instance, name)}.")


@admin.register(Carrier)
class CarrierAdmin(AuditedAdmin):
    """There is one row, so the list is its form. It is made when it is first saved."""

    form = _CarrierForm
    never = ["add", "delete"]
    fieldsets = [(title, {"fields": fields}) for title, fields in _FIELDSETS.items()]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        return redirect("admin:common_carrier_change", Carrier().pk)

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        """Staff cannot lift the rule that they are under."""
        return [] if request.user.is_superuser else ["staff_second_factor"]

    def get_object(self, request: HttpRequest, object_id: str, from_field: Any = None) -> Carrier:
        return Carrier.load()

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        Carrier.objects.get_or_create()
        fields = [name for name in form.changed_data if name != "policy"]
        if changes := audit_log.differences(obj, fields):
            Carrier.objects.update(**{name: getattr(obj, name) for name in changes})
            audit_log.record(actor=request.user, action="changed", subject=obj, changes=changes)
        switch_policy(obj.policy, actor=request.user, at=timezone.now())
