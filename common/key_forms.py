"""How long an API key lives, as the console and the admin both ask it."""

from datetime import timedelta

from django import forms


def _days(text: str) -> timedelta:
    return timedelta(days=int(text))


class KeyLifeField(forms.TypedChoiceField):
    def __init__(self) -> None:
        super().__init__(
            label="Expires",
            choices=[(30, "In 30 days"), (90, "In 90 days"), (365, "In a year"), ("", "Never")],
            initial=365,
            coerce=_days,
            empty_value=None,
            required=False,
        )


class RotationForm(forms.Form):
    overlap = forms.TypedChoiceField(
        label="The old key stops working",
        choices=[(0, "At once"), (1, "In a day"), (7, "In a week"), (30, "In 30 days")],
        initial=7,
        coerce=_days,
        widget=forms.RadioSelect,
        help_text="Until then both keys work, so that you can change over with no gap.",
    )
