from typing import Any

from django import forms
from unfold.widgets import UnfoldAdminFileFieldWidget

from common import limits
from common.forms import as_field_error
from imports.importer import Importer

_AS_THE_FILE_SHOWS = ("", "As the file shows")
_STATED = ("encoding", "date_order", "decimal_mark", "headers")


def _choice(label: str, *choices: tuple[str, str]) -> forms.ChoiceField:
    return forms.ChoiceField(
        label=label,
        choices=[_AS_THE_FILE_SHOWS, *choices],
        required=False,
        widget=forms.Select({"class": "ac-input"}),
    )


class UploadForm(forms.Form):
    use_required_attribute = False  # a browser cannot point at the file's input, which is hidden

    file = forms.FileField(
        max_length=255,
        # Unfold's script writes the file's name in the nearest text box, so it must be this one's.
        widget=UnfoldAdminFileFieldWidget,
        help_text=f"Up to {limits.UPLOAD_BYTES >> 20} MB. Nothing changes until you confirm.",
    )
    skip_bad_rows = forms.BooleanField(
        label="Import the good rows even if some are bad", required=False
    )
    date_order = _choice("03/04/2026 means", ("dmy", "3 April"), ("mdy", "March 4"))
    decimal_mark = _choice("Decimal mark", (".", "Point: 1,200.50"), (",", "Comma: 1.200,50"))
    encoding = forms.RegexField(
        r"^[\w-]+$",
        max_length=30,
        required=False,
        help_text="Such as cp1252, if letters come out wrong.",
    )
    headers = forms.CharField(
        label="The file's own column names",
        max_length=2000,
        required=False,
        widget=forms.Textarea({"rows": 2}),
    )

    def __init__(self, importer: Importer, *args: Any) -> None:
        super().__init__(*args)
        self._importer = importer
        self.fields["headers"].help_text = f"One a line, such as {importer.header[0]}=Code."

    def clean_headers(self) -> dict[str, str]:
        lines = filter(str.strip, self.cleaned_data["headers"].splitlines())
        with as_field_error():
            return self._importer.headers(lines)

    def stated(self) -> dict[str, Any]:
        return {name: self.cleaned_data[name] for name in _STATED}

    def conventions(self) -> list[forms.BoundField]:
        return [self[name] for name in _STATED]
