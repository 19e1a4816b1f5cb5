from typing import Any

from django import forms
from django.utils.translation import gettext, gettext_lazy

from common.errors import Refusal
from common.models import Carrier
from common.phones import parse_phone
from customers import languages
from customers.models import Plan


class PhoneField(forms.CharField):
    widget = forms.TextInput({"type": "tel", "autocomplete": "tel"})

    def __init__(self) -> None:
        super().__init__(label=gettext_lazy("Mobile number"))

    def clean(self, value: Any) -> str:
        try:
            return parse_phone(super().clean(value), Carrier.load().country)
        except Refusal as refusal:
            # The reasons are put together in English, so other languages get one for all.
            general = gettext("That is not a mobile number. Check it, with its area code.")
            detail = refusal.detail if languages.active() == "en" else general
            raise forms.ValidationError(detail, refusal.code) from None


class PlanField(forms.ModelChoiceField[Plan]):
    """account/plans.html draws it."""

    widget = forms.RadioSelect

    def __init__(self) -> None:
        unchosen = {
            "required": gettext_lazy("Choose a plan."),
            "invalid_choice": gettext_lazy("Choose one of these plans."),
        }
        super().__init__(
            Plan.objects.order_by("monthly_ads", "pk"),
            label=gettext_lazy("Plan"),
            error_messages=unchosen,
        )
