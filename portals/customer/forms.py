from typing import Any

from django import forms

from common.models import Carrier
from common.phones import parse_phone
from customers.models import Plan
from portals.forms import as_field_error


class PhoneField(forms.CharField):
    widget = forms.TextInput({"type": "tel", "autocomplete": "tel"})

    def __init__(self) -> None:
        super().__init__(label="Mobile number")

    def clean(self, value: Any) -> str:
        with as_field_error():
            return parse_phone(super().clean(value), Carrier.load().country)


class PlanField(forms.ModelChoiceField[Plan]):
    """account/plans.html draws it."""

    widget = forms.RadioSelect

    def __init__(self) -> None:
        unchosen = {"required": "Choose a plan.", "invalid_choice": "Choose one of these plans."}
        super().__init__(Plan.objects.order_by("monthly_ads", "pk"), error_messages=unchosen)
