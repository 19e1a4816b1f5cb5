"""Form fields that the console and the admin share."""

from typing import Any

from django import forms
from django.core.exceptions import ValidationError

from advertisers import opening_hours
from common.regions import zone_names
from tabular.problems import CellError, quoted


class OpeningHoursField(forms.CharField):
    def __init__(self, **options: Any) -> None:
        help_text = (
            f"Such as {opening_hours.EXAMPLE}, or as your site has them. Blank: always open."
        )
        super().__init__(required=False, help_text=help_text, **options)

    def prepare_value(self, value: Any) -> Any:
        return opening_hours.as_text(value) if isinstance(value, list | tuple) else value

    def has_changed(self, initial: Any, data: Any) -> bool:
        return super().has_changed(self.prepare_value(initial), data)

    def clean(self, value: Any) -> opening_hours.Reading:
        text = super().clean(value)
        try:
            return opening_hours.read(text, may_guess=False)
        except CellError as error:
            raise ValidationError(f"{quoted(text)} {error}") from None


class TimeZoneField(forms.ChoiceField):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            label="Time zone",
            required=False,
            choices=lambda: [
                ("", "Where it is"),
                *((name, name) for name in zone_names()),
            ],
            help_text="The clock for its hours. Choose one only if the map's is wrong.",
            **options,
        )


class OfferField(forms.CharField):
    def to_python(self, value: Any) -> Any:
        # A browser sends two characters for a line break, which would count as a new text.
        return (super().to_python(value) or "").replace("\r\n", "\n")


class IdsField(forms.ModelMultipleChoiceField[Any]):
    """Rows to choose from, for a model field that is a list of their ids."""

    def clean(self, value: Any) -> Any:
        return sorted(row.pk for row in super().clean(value))
