"""What the portals' forms have in common."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, QueryDict
from django.utils.translation import gettext_lazy

from allocation.redemptions import amounts
from common import limits
from common.admin_pages import refusals_as_messages
from common.errors import Refusal
from common.forms import REMOVED, VERSION_FIELD, as_field_error
from common.models import Carrier
from common.money import PLACES, money_text

_IN_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


class MoneyField(forms.DecimalField):
    widget = forms.TextInput({"inputmode": "decimal", "autocomplete": "off"})
    default_error_messages = {"invalid": "Write an amount, such as 12.50."}

    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=0, max_digits=18, decimal_places=PLACES, **options)

    def prepare_value(self, value: Any) -> Any:
        return money_text(value, Carrier.load().currency) if isinstance(value, Decimal) else value

    def to_python(self, value: Any) -> Any:
        if isinstance(value, str):
            value = value.strip().lstrip("$€£¥₹₩")
            if _IN_THOUSANDS.fullmatch(value):
                value = value.replace(",", "")
        return super().to_python(value)


class SpentField(forms.CharField):
    """What a customer spent, read and limited as on every other channel."""

    widget = forms.TextInput({"inputmode": "decimal", "autocomplete": "off"})

    def __init__(self, **options: Any) -> None:
        super().__init__(
            label=gettext_lazy("Amount spent (optional)"), required=False, max_length=30, **options
        )

    def clean(self, value: Any) -> Decimal | None:
        with as_field_error():
            amount = amounts.read(super().clean(value))
            amounts.check(amount, Carrier.load())
        return amount


class AdNumberField(forms.CharField):
    widget = forms.TextInput(
        {
            "class": "serial",
            "placeholder": "XXXXXX-XXXXXX-XXXXXX",
            "autocapitalize": "characters",
            "autocomplete": "off",
            "autocorrect": "off",
            "spellcheck": "false",
        }
    )

    def __init__(self, **options: Any) -> None:
        super().__init__(
            label=gettext_lazy("Ad number"), max_length=limits.SCANNED_LENGTH, **options
        )


class DayField(forms.DateField):
    widget = forms.DateInput({"type": "date"}, format="%Y-%m-%d")
    input_formats = ["%Y-%m-%d"]


class NewPasswordField(forms.CharField):
    widget = forms.PasswordInput({"autocomplete": "new-password"})

    def __init__(self) -> None:
        help_text = "At least 8 characters, and not a common one."
        super().__init__(max_length=1000, strip=False, help_text=help_text)


def posted(request: HttpRequest) -> QueryDict | None:
    return request.POST if request.method == "POST" else None


def refuse_as_removed(form: forms.BaseForm, noun: str) -> None:
    """For an edit of what has been removed meanwhile. The page must then post as a new one."""
    # Nothing is stored to compare with, and the fields that were left alone must stay too.
    data: Any = form.data
    form.data = data = data.copy()
    data.pop(VERSION_FIELD, None)
    form.add_error(None, REMOVED.format(noun=noun))


@contextmanager
def errors_shown_on(form: forms.BaseForm, refusal_field: str | None = None) -> Iterator[None]:
    """If a service declines, go on after this block with its reasons on the form.

    A Refusal stands beside `refusal_field`, or else above the form.
    """
    try:
        yield
    except Refusal as refusal:
        form.add_error(refusal_field, refusal.detail)
    except ValidationError as error:
        for field, errors in error.update_error_dict({}).items():
            form.add_error(field if field in form.fields else None, ValidationError(errors))


@contextmanager
def flash_result(request: HttpRequest, done: str) -> Iterator[None]:
    """For a button: the next page says that it was `done`, or why not."""
    with refusals_as_messages(request):
        yield
        messages.success(request, done)
