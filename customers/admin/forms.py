import csv
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.utils import timezone
from unfold import widgets

from common import language_tags, limits
from common.forms import StaleCheck, as_field_error
from common.models import Carrier
from common.phones import parse_phone
from customers import imsis, plans, profiles, search, segments
from customers.models import Customer, Plan, Segment

_MOST_TYPED_CUSTOMERS = 200


class WordsField(forms.CharField):
    """A list of texts, typed with commas between. One that holds a comma goes in quotes."""

    widget = widgets.UnfoldAdminTextInputWidget

    def __init__(self, **options: Any) -> None:
        super().__init__(required=False, max_length=limits.INTERESTS * 100, **options)

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        quoted = ('"{}"'.format(w.replace('"', '""')) if {*w} & {*',"'} else w for w in value)
        return ", ".join(quoted)

    def clean(self, value: Any) -> list[str]:
        line = " ".join(super().clean(value).split())
        words = next(csv.reader([line], skipinitialspace=True), [])
        return list(dict.fromkeys(filter(None, map(str.strip, words))))

    def has_changed(self, initial: Any, data: Any) -> bool:
        return super().has_changed(self.prepare_value(initial), data)


class CustomersField(forms.CharField):
    """IDs or phone numbers, one on each line, as the customers' row ids."""

    def __init__(self, **options: Any) -> None:
        widget = widgets.UnfoldAdminTextareaWidget({"rows": 3})
        super().__init__(required=False, widget=widget, **options)

    def clean(self, value: Any) -> list[int]:
        lines = [line.strip() for line in super().clean(value).splitlines() if line.strip()]
        if len(lines) > _MOST_TYPED_CUSTOMERS:
            raise ValidationError(f"Type at most {_MOST_TYPED_CUSTOMERS}. Import a longer list.")
        country, present = Carrier.load().country, Customer.objects.filter(phone__isnull=False)
        found = []
        for line in lines:
            matches = list(present.filter(search.named(line, country=country)))
            if len(matches) != 1:
                many = "More than one customer has" if matches else "No customer has"
                raise ValidationError(f"{many} the ID or phone number {line[:70]}.")
            found.append(matches[0].pk)
        return found


class _UnechoedInput(widgets.UnfoldAdminTextInputWidget):
    """Comes back empty with a form's errors, since the answer to a POST may be stored."""

    def format_value(self, value: Any) -> None:
        return None


class CustomerForm(forms.ModelForm[Customer]):
    interests = WordsField(help_text="With commas between, such as: coffee, running.")
    next_plan = forms.ModelChoiceField(
        Plan.objects.order_by("name"),
        label="Plan from next month",
        required=False,
        empty_label="No change",
        widget=widgets.UnfoldAdminSelectWidget,
    )
    imsi = forms.CharField(
        label="New IMSI",
        required=False,
        widget=_UnechoedInput({"autocomplete": "off", "inputmode": "numeric"}),
        help_text="For a feed that names SIMs. Only a digest is kept, so it cannot be shown again. "
        "Changing it ends their logins, and holds export and erasure for a day.",
    )
    remove_imsi = forms.BooleanField(
        label="Remove the IMSI", required=False, widget=widgets.UnfoldBooleanSwitchWidget
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.also_replaces = {"IMSI": self.instance.imsi_digest}
        # On a POST too, so that a customer's own change since the page was opened is noticed.
        if self.instance.pk and (coming := plans.coming_change(self.instance, at=timezone.now())):
            self.initial = {**self.initial, "next_plan": coming.plan_id}

    def clean_language(self) -> str:
        if self.add_prefix("language") not in self.data:
            return self.instance.language
        return language_tags.read(typed := self.cleaned_data["language"]) or typed

    def clean_imsi(self) -> str:
        if not self.cleaned_data["imsi"]:
            return ""
        with as_field_error():
            imsi = imsis.parse(self.cleaned_data["imsi"])
            holder = imsis.holder(imsi)
        if holder and holder != self.instance:
            raise ValidationError(
                f"The customer {holder.external_id} has this IMSI. Remove it from them first."
            )
        return imsi

    def clean_remove_imsi(self) -> bool:
        if self.cleaned_data["remove_imsi"] and self.cleaned_data.get("imsi"):
            raise ValidationError("Give a new IMSI or remove the old one, but not both.")
        return bool(self.cleaned_data["remove_imsi"])

    def clean_interests(self) -> list[str]:
        with as_field_error():
            return profiles.tidy_interests(self.cleaned_data["interests"])


class NewCustomerForm(CustomerForm):
    phone = forms.CharField(
        widget=widgets.UnfoldAdminTextInputWidget,
        help_text="They get no ads until they have agreed from this phone.",
    )

    def clean_phone(self) -> str:
        return _stored_form(self.cleaned_data["phone"])


class NumberForm(StaleCheck, forms.Form):
    phone = forms.CharField(
        label="Their number from now on",
        widget=widgets.UnfoldAdminTextInputWidget({"inputmode": "tel", "autofocus": True}),
    )

    def __init__(self, data: Any, *, customer: Customer) -> None:
        super().__init__(data)
        self.also_replaces = {"Their number": customer.phone}

    def clean_phone(self) -> str:
        return _stored_form(self.cleaned_data["phone"])


def _stored_form(typed: str) -> str:
    with as_field_error():
        phone = parse_phone(typed, Carrier.load().country)
    return search.stored_form(phone)  # so that another form of a customer's number is refused


class SegmentForm(forms.ModelForm[Segment]):
    age_bands = forms.TypedMultipleChoiceField(
        choices=Customer.AgeBand.choices,
        coerce=int,
        required=False,
        widget=widgets.UnfoldAdminCheckboxSelectMultipleWidget,
    )
    genders = WordsField(help_text="Such as: female.")
    interests = WordsField(help_text="Such as: coffee, running.")
    market_areas = WordsField(help_text="Such as: Brooklyn, Queens.")
    devices = WordsField(help_text="Such as: Android.")
    add_customers = CustomersField(help_text="An ID or a phone number on each line.")
    remove_customers = CustomersField()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial = {**self.initial, **self.instance.rules}

    @property
    def rules(self) -> dict[str, list[Any]]:
        given = {name: self.cleaned_data.get(name) for name in segments.RULES}
        return {name: values for name, values in given.items() if values}

    def clean(self) -> None:
        super().clean()
        typed = self.cleaned_data.get("add_customers") or self.cleaned_data.get("remove_customers")
        if typed and self.rules:
            raise ValidationError("A segment has rules or a list, but not both. Clear one of them.")
