"""What a workbook stores in a cell, as the text that a CSV file would hold."""

import re
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache

from tabular.cells import StoredDate, StoredNumber, UnformattedNumber

NO_RESULT = "#UNCALCULATED"

_EXACT_DIGITS = 15
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a number format
# Not the dollar, which the built-in formats have in place of whatever sign is local.
_CURRENCY_SIGN = re.compile("[€£¥₹]")


def cell_text(value: object, shown_as: str | None) -> str:
    """`shown_as` is its number format, or None if the library does not tell it."""
    match value:
        case None:
            return ""
        case bool():
            return str(value)
        case int() | float() if shown_as is None:
            return UnformattedNumber(_number_text(value, ""))
        case int() | float():
            return StoredNumber(_number_text(value, shown_as or ""))
        case datetime():
            return StoredDate((value + timedelta(seconds=0.5)).isoformat(" ", "seconds"))
        case date():
            return StoredDate(f"{value} 00:00:00")
        case time():
            return value.isoformat("seconds")
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _number_text(value: float, shown_as: str) -> str:
    if abs(value) >= 10**_EXACT_DIGITS:
        return f"{value:.5E}"  # its last digits are lost, and the parsers must be able to tell
    number = Decimal(f"{value:.{_EXACT_DIGITS}g}")
    unit = _unit(shown_as)
    if unit == "%":
        return f"{(number * 100).normalize():f}%"
    if set(shown_as) == {"0"}:
        return f"{number:f}".zfill(len(shown_as))
    return f"{number:f}{unit}"


@lru_cache
def _unit(shown_as: str) -> str:
    if "%" in _LITERAL.sub("", shown_as):
        return "%"
    sign = _CURRENCY_SIGN.search(re.sub("_.", "", shown_as))  # _€ is only a space that wide
    return sign[0] if sign else ""
