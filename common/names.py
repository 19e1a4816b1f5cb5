"""Names hold no invisible characters, with which two that look the same would differ.

A few invisible characters are spelling: Persian and Indic scripts need joiners, Mongolian and
Japanese choose between forms of a letter, and emoji are built from several. Each is kept only
beside the letters that need it.
"""

from collections.abc import Mapping
from typing import Any

import regex
from django import forms
from django.core.exceptions import ValidationError

# The fields of any model that hold a name.
FIELDS = frozenset(
    {"name", "label", "category", "market_area", "region", "address", "bundle_name"}
    | {"legal_name", "tax_name", "username", "first_name", "last_name", "email"}
)

# Control characters other than a line break, lone surrogates, and overrides of direction.
_HIDDEN = regex.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")
# U+202E is left to be refused: without it, the name would not read as it did to whoever typed it.
_INVISIBLE = r"[[\p{Default_Ignorable_Code_Point}\u2800\ufff9-\ufffc\U0001d159]--\u202e]"
# A letter or a mark of a script whose letters join or stack.
_SHAPED = (
    r"[[\p{L}\p{M}]--[\p{Default_Ignorable_Code_Point}\p{scx=Common}\p{scx=Inherited}"
    r"\p{scx=Latin}\p{Greek}\p{Cyrillic}\p{Armenian}\p{Georgian}"
    r"\p{Han}\p{scx=Hiragana}\p{Katakana}\p{Hangul}]]"
)
_RIGHT_TO_LEFT = r"[\p{L}&&[\p{bc=R}\p{bc=AL}]]"
_NEEDED = (
    # The non-joiner parts two letters of a word, or shows a virama. The joiner makes half a form.
    rf"(?<={_SHAPED})\u200c(?=\u200c*[\p{{L}}\p{{M}}\p{{N}}])",
    rf"(?<=[\p{{L}}\p{{N}}])\u200c(?={_SHAPED})|(?<=\p{{ccc=Virama}})\u200c",
    rf"(?<={_SHAPED})\u200d|(?<!\u200d)\u200d(?={_SHAPED})",
    # Forms of a letter, and the order of Hebrew's vowels.
    rf"(?<=[\p{{Mongolian}}&&{_SHAPED}])(?:[\u180b-\u180d\u180f]\u180e?|\u180e)",
    rf"(?<=\p{{Han}}|{_SHAPED})[\ufe00-\ufe0d\U000e0100-\U000e01ef]",
    rf"(?<={_SHAPED})\u034f(?=\p{{M}})",
    # Which side of a right-to-left word a number or a sign within the name stands on.
    rf"(?<={_RIGHT_TO_LEFT} ?)[\u200e\u200f\u061c](?= ?[\p{{N}}\p{{P}}])",
    rf"(?<=[\p{{N}}\p{{P}}] ?)[\u200e\u200f\u061c](?= ?{_RIGHT_TO_LEFT})",
    # Emoji: in colour, on a key, joined into one, and a region's flag.
    r"(?<=\p{Extended_Pictographic})[\ufe0e\ufe0f]|(?<=[0-9#*])\ufe0f(?=\u20e3)",
    r"(?<=\p{Extended_Pictographic}[\p{Emoji_Modifier}\ufe0f]?)\u200d(?=\p{Extended_Pictographic})",
    r"(?<=\U0001f3f4)[\U000e0030-\U000e007a]{3,7}\U000e007f",
)
_ANY = regex.compile(_INVISIBLE, regex.V1)
_NEEDED_OR_NOT = regex.compile(rf"(?={_INVISIBLE})(?:({'|'.join(_NEEDED)})|.)", regex.V1)


def without_invisible(text: str) -> str:
    """The text less the invisible characters that none of its letters needs."""
    while not text.isascii() and _ANY.search(text):
        # Taking one out can leave its neighbour with nothing to act on.
        if (less := _NEEDED_OR_NOT.sub(lambda found: found[1] or "", text).strip()) == text:
            break
        text = less
    return text


def cleaned(values: Mapping[str, Any], stored: object = None) -> dict[str, Any]:
    """A row's new values, with its names cleaned. One that `stored` has already stays as it is."""
    return {
        field: _clean(value)
        if field in FIELDS and isinstance(value, str) and value != getattr(stored, field, None)
        else value
        for field, value in values.items()
    }


def hidden_in(text: str) -> str:
    """Why the text cannot be shown as it was typed, or else blank."""
    hidden = _HIDDEN.search(text)
    return f"Remove the hidden character U+{ord(hidden[0]):04X}." if hidden else ""


def check_visible(text: str) -> None:
    """Refuse hidden characters: what the operator approves must be what a customer reads."""
    if fault := hidden_in(text):
        raise ValidationError(fault)


class CleanNames(forms.BaseForm):
    """For a form that is not saved through `common.edits`: cleans the names that were changed."""

    def full_clean(self) -> None:
        names = [field for field in self if field.name in FIELDS and isinstance(field.data, str)]
        if typed := [field for field in names if field.data != field.initial]:
            self.data = self.data.copy()  # type: ignore[attr-defined]
            for field in typed:
                self.data[field.html_name] = _clean(field.data)
        super().full_clean()
        for field in typed:
            if field.name not in self.errors and (fault := hidden_in(field.data.strip())):
                self.add_error(field.name, fault)


def _clean(name: str) -> str:
    """Tabs and Windows' line ends come with pasted text, and would be refused as hidden."""
    return without_invisible(name.replace("\r\n", "\n").replace("\r", "\n").replace("\t", " "))
