"""Numbers with either decimal mark, grouped thousands and a currency sign."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from common import limits
from common.money import PLACES
from tabular.cells import StoredNumber, UnformattedNumber
from tabular.columns import Context
from tabular.problems import CellError

_LONGEST = 50
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE | re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_UNIT = re.compile(r"([+-]?)([^\d.,+-]*)([+-]?[\d.,].*?)([^\d.,]*\.?)")
_SIGNS = {
    "$": "USD CAD AUD NZD SGD HKD MXN ARS CLP COP TWD BRL UYU DOP",
    "€": "EUR",
    "£": "GBP EGP",
    "¥": "JPY CNY",
    "₹": "INR",
    "₩": "KRW",
    "₽": "RUB",
    "₺": "TRY",
    "₦": "NGN",
    "₪": "ILS",
    "₱": "PHP",
    "฿": "THB",
    "₴": "UAH",
    "₫": "VND",
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "R$": "BRL",
    "R": "ZAR",
    "RS": "INR PKR LKR",
    "KR": "SEK NOK DKK ISK",
    "ZŁ": "PLN",
    "KČ": "CZK",
    "FT": "HUF",
    "FR": "CHF",
}


@dataclass(frozen=True)
class Number:
    """Parses to a Decimal between two bounds, or to an int when `places` is 0."""

    least: int | Decimal = 0
    most: int | Decimal = 2**31 - 1
    places: int | None = None
    units: tuple[str, ...] = ()  # that may follow the number, in lower case

    def __call__(self, text: str, context: Context) -> Decimal | int:
        digits, unit = _split(text)
        if unit:
            self.check_unit(unit, context)
        stored = isinstance(text, StoredNumber)
        value = Decimal(digits) if stored and digits else self._value(digits, unit, context)
        if "%" in self.units and isinstance(text, UnformattedNumber) and 0 < value <= 1:
            raise CellError(
                f"could be {value}% or {(value * 100).normalize():f}% in an .xls file. "
                "Save it as .xlsx or CSV."
            )
        if value < self.least:
            raise CellError("is negative." if self.least == 0 else f"is below {self.least:,}.")
        if value > self.most:
            raise CellError(f"is above the largest allowed, {self.most:,}.")
        if self.places is None:
            return value
        rounded = round(value, self.places) + 0
        # A spreadsheet's arithmetic leaves dust such as 0.30000000000000004.
        if abs(rounded - value) > abs(value) * Decimal("1e-14"):
            raise CellError(
                f"has more than {self.places} decimal places. Round it."
                if self.places
                else "is not a whole number."
            )
        if self.places == 0:
            return int(rounded)
        return abs(value) if value == rounded and not value.is_signed() else rounded

    def check_unit(self, unit: str, context: Context) -> None:
        if unit.lower() not in self.units:
            raise CellError("is not a plain number. Write it like 12 or 0.5.")

    def _value(self, digits: str, unit: str, context: Context) -> Decimal:
        mark = _own_mark(digits)
        if _EITHER_WAY.fullmatch(digits):
            mark = self._settle(digits, unit, context)
        if mark and _GROUPED[mark].fullmatch(digits):
            digits = digits.replace(_other(mark), "")
        digits = digits.replace(",", ".")
        if not _PLAIN.fullmatch(digits):
            raise CellError("is not a number. Write it like 1200.50.")
        return Decimal(digits)

    def _settle(self, digits: str, unit: str, context: Context) -> str:
        """The decimal mark that 1,200 or 1.200 was written under."""
        written = digits[-4]
        if self.most < 1000:
            return written
        if self.places == 0 and not digits.endswith("000"):
            return _other(written)
        marks = context.once(_marks_in_use)
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and context.delimiter != ";":
            whole_thousands = written == "," and self.places == 0
            if unit in ("$", "£") or whole_thousands:
                return "."
            if written == "." and context.delimiter == "," and not unit:
                return "."
        whole, fraction = digits.split(written)
        raise CellError(
            f"could be {whole}{fraction} or {Decimal(f'{whole}.{fraction}').normalize():f}, and "
            f"nothing else in the file says which. Write {whole}{fraction} or "
            f"{whole}{written}{fraction}0, or state the decimal mark."
        )


class _Money(Number):
    def check_unit(self, unit: str, context: Context) -> None:
        unit, currency = unit.upper().rstrip("."), context.conventions.currency
        if unit not in _SIGNS and not re.fullmatch("[A-Z]{3}", unit):
            raise CellError("is not an amount. Write it like 1200.50.")
        if is_foreign(unit, currency):
            raise CellError(f"is not in {currency}. Convert it, and write the number alone.")


money = _Money(0, limits.LARGEST_BUDGET, PLACES)
percent = Number(0, 100, 2, units=("%",))
count = Number(places=0)
_PAST_THE_EDGE = 0.001  # in degrees, about 100 m
_AT_THE_EDGE = re.compile(r"[+-]?180[.,]000\d+")
_DEGREES = Number(-180, 180)


def degrees(text: str, context: Context) -> float:
    """Either coordinate: `check_positions` judges the pair."""
    if compass := re.fullmatch(r"([\d.,]+) ?°? ?([NSEW])", text.upper()):
        text = ("-" if compass[2] in "SW" else "") + compass[1]
    text = text.removesuffix("°")
    if _AT_THE_EDGE.fullmatch(text):
        return clamped(float(text.replace(",", ".")), 180)
    return float(_DEGREES(text, context))


def clamped(angle: float, edge: float) -> float:
    """`edge` or its opposite, for an angle that rounding has taken just past it."""
    return math.copysign(edge, angle) if edge < abs(angle) <= edge + _PAST_THE_EDGE else angle


def is_foreign(sign: str, currency: str) -> bool:
    """Whether a sign or a code cannot mean `currency`."""
    return bool(currency) and currency not in _SIGNS.get(sign, sign).split()


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _split(text: str) -> tuple[str, str]:
    """The signed digits, and the unit that stood before or after them."""
    if len(text) > _LONGEST:
        return "", ""
    if _PLAIN.fullmatch(text):
        return text, ""
    text = _SPACED.sub("", unicodedata.normalize("NFKC", text)).replace("−", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    parts = _UNIT.fullmatch(re.sub(r"(?<=[^\W\d]{2})\. ?(?=\d)|[.,][-–]$", "", text))
    if parts is None:
        return text, ""
    sign, before, digits, after = parts.groups()
    return sign + digits, (before + after).strip()


def _own_mark(digits: str) -> str:
    """The decimal mark that a number proves by itself, or blank."""
    last = max(".,", key=digits.rfind)
    if last not in digits or _EITHER_WAY.fullmatch(digits):
        return ""
    return _other(last) if digits.count(last) > 1 else last


def _marks_in_use(context: Context) -> set[str]:
    def marks(texts: Iterable[str]) -> set[str]:
        return {_own_mark(_split(text)[0]) for text in texts} - {""}

    if context.conventions.decimal_mark:
        return {context.conventions.decimal_mark}
    return marks(context.texts) or marks(text for texts in context.numbers for text in texts)
