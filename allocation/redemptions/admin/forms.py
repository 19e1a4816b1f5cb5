from decimal import Decimal
from typing import Any

from django import forms

from advertisers.models import Store
from allocation.decisions.models import Ad
from allocation.redemptions import amounts, complaints
from common import limits
from common.errors import Refusal


class _AmountField(forms.CharField):
    widget = forms.TextInput({"inputmode": "decimal"})

    def clean(self, value: Any) -> Decimal | None:
        try:
            return amounts.read(super().clean(value))
        except Refusal as refusal:
            raise forms.ValidationError(refusal.detail) from None


class CallForm(forms.Form):
    store = forms.ModelChoiceField(
        Store.objects.none(),
        label="Store that is calling",
        empty_label=None,
        widget=forms.Select({"class": "ac-input"}),
    )
    amount = _AmountField(label="Amount spent", required=False, help_text="Optional.")
    receipt_reference = forms.CharField(
        required=False, max_length=limits.RECEIPT_REFERENCE_LENGTH, help_text="Optional."
    )

    def __init__(self, data: Any, *, ad: Ad) -> None:
        super().__init__(data, initial={"store": ad.store_id})
        chain = ad.store.advertiser.stores.order_by("name")
        stores = chain if ad.any_store else chain.filter(pk=ad.store_id)
        self.fields["store"].queryset = stores  # type: ignore[attr-defined]


class VerdictForm(forms.Form):
    amount = _AmountField(
        label="Amount on the receipt", required=False, help_text="If upheld, it sets the points."
    )
    reason = forms.CharField(
        required=False,
        max_length=complaints.REASON_LENGTH,
        widget=forms.Textarea({"rows": 2}),
        help_text="Needed to reject, and then texted to the customer.",
    )
