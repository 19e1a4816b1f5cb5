"""Text, ids, answers and phone numbers."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from django.core.exceptions import ValidationError
from django.core.validators import validate_email

from common import limits
from common.errors import Refusal
from common.names import without_invisible
from common.phones import parse_phone
from common.regions import zone_named
from tabular.columns import Context
from tabular.problems import CellError

_GUARDED = re.compile(r"'(?=['=+\-@\d])")
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0{1,2}")
_GROUPED_NUMBER = re.compile(r"[1-9]\d{0,2}([,. ]\d{3})+")
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)
_LIST_ITEM = re.compile(r' *"((?:[^"]|"")+)"|([^,;|]+)')
_YES = {"yes", "y", "true", "t", "1", "on", "ja", "oui", "si", "sí", "wahr", "vrai", "verdadero"}
_NO = {"no", "n", "false", "f", "0", "off", "nein", "non", "falsch", "faux", "falso"}


class StoredNumber(str):
    """A cell that the file stores as a number. Its decimal mark is always a point."""


class UnformattedNumber(StoredNumber):
    """One whose format is not known, so that 0.1 may have been shown as 10%."""


class StoredDate(str):
    """A cell that a workbook stores as a date, in ISO 8601."""


def tidy(text: str) -> str:
    """A cell without stray spaces, or the marks that keep it text in a spreadsheet."""
    if isinstance(text, (StoredNumber, StoredDate)):
        return text  # a tidied copy would be plain text
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", without_invisible(text.replace("\x1a", "")))
    text = " ".join(text.split())
    if text.startswith(("'", '="')):
        if _GUARDED.match(text):
            return text[1:]
        if re.fullmatch(r'="[^"]*"', text):
            return text[2:-1].strip()
    return text


def squeezed(text: str) -> str:
    """What is left of a name when case, spacing and punctuation do not count."""
    return re.sub(r"[\W_]+", "", text.casefold())


@dataclass(frozen=True)
class Text:
    longest: int = 200

    def __call__(self, text: str, context: Context) -> str:
        if len(text) > self.longest:
            raise CellError(f"is longer than {self.longest} characters.")
        if not text.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
            raise CellError("holds a control character. Type it again.")
        if "\ufffd" in text:
            raise CellError("has lost a letter to a wrong encoding. Type it again.")
        if isinstance(text, StoredDate):
            raise CellError(
                "was turned into a date by a spreadsheet. Format the column as text, and type it "
                "again."
            )
        return str(text)


_ID_TEXT = Text(limits.ID_LENGTH)


def identifier(text: str, context: Context) -> str:
    if text[0].isdigit():
        if whole := _WHOLE_NUMBER.fullmatch(text):
            text = whole[1]
        elif _ROUNDED.fullmatch(text):
            raise CellError(
                "was rounded by a spreadsheet, and its last digits are lost. "
                "Format the column as text, then paste the ids again from their source."
            )
    return _ID_TEXT(text, context)


def id_list(text: str, context: Context) -> tuple[str, ...]:
    """Ids between semicolons, commas or bars. One that holds such a sign is put in quotes."""
    if isinstance(text, (StoredNumber, StoredDate)):
        return (identifier(text, context),)
    items = (inner.replace('""', '"') or bare.strip() for inner, bare in _LIST_ITEM.findall(text))
    return tuple(identifier(item, context) for item in items if item)


def id_list_text(ids: Iterable[str]) -> str:
    return "; ".join(
        '"' + id_.replace('"', '""') + '"' if re.search('[,;|"]', id_) else id_ for id_ in ids
    )


def yes_or_no(text: str, context: Context) -> bool:
    word = re.sub(r"[.,]0*$", "", text.casefold())
    if word not in _YES and word not in _NO:
        raise CellError("is neither yes nor no.")
    return word in _YES


def phone(text: str, context: Context) -> str:
    try:
        return parse_phone(text.removeprefix("="), context.conventions.country)
    except Refusal as refusal:
        raise CellError(refusal.detail.removeprefix("The number ")) from None


def email(text: str, context: Context) -> str:
    try:
        validate_email(Text(254)(text, context))
    except ValidationError:
        raise CellError("is not an e-mail address.") from None
    return text


def time_zone(text: str, context: Context) -> str:
    if zone := zone_named(text):
        return zone.key
    raise CellError("is not a time zone. Write it like America/New_York.")


@dataclass(frozen=True)
class Choice:
    """One of some values, by its own name or its label."""

    labels: Mapping[str, str]

    def __call__(self, text: str, context: Context) -> str:
        for value, label in self.labels.items():
            if squeezed(text) in (squeezed(value), squeezed(label)):
                return value
        raise CellError(f"is not one of: {', '.join(self.labels)}.")


class KnownIds:
    """Finds an id again after a spreadsheet made 7 of 007, or a person made Mall of mall."""

    def __init__(self, ids: Iterable[str], noun: str) -> None:
        self._ids = set(ids)
        self._noun = noun

    def find(self, text: str) -> str | None:
        if text in self._ids:
            return text
        alike = self._alike.get(loosely(text), ())
        if len(alike) > 1:
            raise CellError(
                f"could be the {self._noun} {' or '.join(sorted(alike)[:3])}. "
                "Format the column as text, and write the id exactly."
            )
        return alike[0] if alike else None

    def require(self, text: str) -> str:
        found = self.find(text)
        if found is None:
            raise CellError(f"is not a known {self._noun}. Give its id.")
        return found

    @cached_property
    def _alike(self) -> dict[str, list[str]]:
        alike: dict[str, list[str]] = {}
        for known in self._ids:
            alike.setdefault(loosely(known), []).append(known)
        return alike


def loosely(text: str) -> str:
    """An id without what spreadsheets and people change: case, leading zeros, number formats."""
    text = unicodedata.normalize("NFKC", without_invisible(text))
    if whole := _WHOLE_NUMBER.fullmatch(text):
        text = whole[1]
    elif _GROUPED_NUMBER.fullmatch(text):
        text = re.sub(r"\D", "", text)
    digits = text.removeprefix("+")
    return digits.lstrip("0") if digits.isdigit() else text.casefold()
