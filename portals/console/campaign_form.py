from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpRequest

from advertisers import campaigns
from advertisers.models import Campaign
from common import limits
from portals.forms import DayField, MoneyField, posted

_AGES = {0: "Everyone", 18: "18 and over", 21: "21 and over"}


class CampaignForm(forms.Form):
    name = forms.CharField(label="Campaign name", max_length=200, help_text="Only you see this.")
    offer = forms.CharField(
        widget=forms.Textarea({"rows": 3, "placeholder": "A free biscuit with any coffee."}),
        help_text="We add your name, the ad's number and how to opt out.",
    )
    picture = forms.FileField(
        label="Picture (optional)",
        required=False,
        widget=forms.FileInput({"accept": "image/jpeg,image/png,image/gif,image/webp"}),
        help_text=f"JPEG, PNG, GIF or WebP, up to {limits.PICTURE_BYTES >> 20} MB. "
        "It is shrunk to fit an MMS.",
    )
    remove_picture = forms.BooleanField(label="Remove the picture", required=False)
    monthly_budget = MoneyField(help_text="Ads stop when it is spent.")
    daily_limit = MoneyField(label="Daily limit (optional)", required=False)
    success_fee = MoneyField(
        label="Success fee (optional)",
        required=False,
        help_text="For each redeemed ad, on top of the budget.",
    )
    starts_on = DayField(label="First day", required=False, help_text="Blank: as soon as approved.")
    ends_on = DayField(label="Last day", required=False, help_text="Blank: until you end it.")
    min_age = forms.TypedChoiceField(
        label="Age",
        coerce=int,
        help_text="With a limit, customers who have not given their age get no ad.",
    )
    any_store = forms.BooleanField(
        label="Any of my stores may redeem an ad, not only the one that it names",
        required=False,
        initial=True,
    )

    def __init__(self, request: HttpRequest, campaign: Campaign | None = None) -> None:
        stored = {name: getattr(campaign, name) for name in campaigns.FIELDS} if campaign else {}
        super().__init__(posted(request), request.FILES or None, initial=stored)
        age = stored.get("min_age", 0)
        self.fields["min_age"].choices = ({age: f"{age} and over"} | _AGES).items()  # type: ignore[attr-defined]

    def clean_offer(self) -> str:
        return self.cleaned_data["offer"].replace("\r\n", "\n")

    def terms(self) -> dict[str, Any]:
        terms = {
            name: self.cleaned_data[name] for name in self.fields.keys() & set(campaigns.FIELDS)
        }
        terms["success_fee"] = terms["success_fee"] or Decimal(0)
        if "picture" not in self.files:
            terms["picture"] = None
            if not self.cleaned_data["remove_picture"]:
                del terms["picture"]
        return terms
