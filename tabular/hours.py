"""Days of the week and times of day, read and written."""

import re

from common import display
from tabular.columns import Context
from tabular.problems import CellError

EVERY_DAY = 0b1111111
DAY_MINUTES = 24 * 60
DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_DAY_SETS = {"weekday": 0b0011111, "weekend": 0b1100000} | dict.fromkeys(
    ("any", "all", "daily", "everyday", "anyday", "allday", "allweek", "*"), EVERY_DAY
)
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d{1,9}))?)?|h)?"
    r" ?(?:(?P<half>[ap])\.? ?(?:m\.?)?)?",
    re.ASCII,
)
# A spreadsheet keeps a time of day as a moment on its day zero, and 24:00 as the day after.
_DAY_ZERO = re.compile(
    r"^(1899-12-3[01]|1900-01-0[01]|1904-01-0[12]|\d\d?[/.]\d\d?[/.](1899|1900)|1 day,)(?:[ t]|$)"
)
_INITIALS = {"m": "mo", "w": "we", "f": "fr"}  # T and S could each be two days
_PART_OF_A_DAY = re.compile(r"0[.,](\d|[6-9]\d|\d{3,20})")


def days(text: str, context: Context) -> int:
    """A bit for each day, from Monday: `Mon-Fri`, `Saturday`, `fri-mon`, `mon, wed`."""
    words = re.sub(r" ?(?:[-–—−]|\.\.|\b(?:to|through|thru|until|till)\b) ?", "-", text.casefold())
    words = re.sub(r"\b(every|any|all) ", r"\1", words)
    words = re.sub(r"\bweek[ -](?=day|end)", "week", words).removesuffix(" only")
    mask = 0
    for part in re.findall(r"[^ ,;/&+|]+", re.sub(r"\band\b|\.", "", words)):
        if named := _DAY_SETS.get(part.removesuffix("s")):
            mask |= named
            continue
        first, dash, last = part.partition("-")
        start, end = _weekday(first), _weekday(last if dash else first)
        for step in range((end - start) % 7 + 1):
            mask |= 1 << (start + step) % 7
    return mask or _weekday("")


def days_text(mask: int) -> str:
    if mask == EVERY_DAY:
        return ""
    runs = []
    for day in range(7):
        if mask >> day & 1 and not mask >> (day - 1) % 7 & 1:
            last = day
            while mask >> (last + 1) % 7 & 1:
                last = (last + 1) % 7
            runs.append(DAY_NAMES[day][:3] + (f"-{DAY_NAMES[last][:3]}" if last != day else ""))
    return " ".join(runs)


def start_minute(text: str, context: Context) -> int:
    return _minute(text, context) % DAY_MINUTES


def end_minute(text: str, context: Context) -> int:
    """As an end, midnight closes the day."""
    return _minute(text, context) or DAY_MINUTES


def hours_texts(start: int, end: int) -> tuple[str, str]:
    """Both are blank for the whole day."""
    return (
        ("", "") if (start, end) == (0, DAY_MINUTES) else (display.clock(start), display.clock(end))
    )


def clock_microseconds(text: str) -> int:
    """Since midnight, from lower-case `8:00`, `8am`, `20h30` or `24:00`."""
    text = re.sub(r"^12(:00)? ?(?=noon|midnight)", "", text)
    clock = _CLOCK.fullmatch({"noon": "12:00", "midnight": "0:00"}.get(text, text))
    if clock:
        hour, minute, second = (int(clock[name] or 0) for name in ("hour", "minute", "second"))
        if clock["half"] and 1 <= hour <= 12:
            hour = hour % 12 + 12 * (clock["half"] == "p")
        elif clock["half"] and (hour > 12) != (clock["half"] == "p"):
            hour = 99
        seconds = hour * 3600 + minute * 60 + second
        if minute < 60 and second < 60 and seconds <= DAY_MINUTES * 60:
            return seconds * 10**6 + int((clock["part"] or "")[:6].ljust(6, "0"))
    raise CellError("is not a time of day. Write it like 08:00, 8am or 21:30.")


def _weekday(word: str) -> int:
    word = _INITIALS.get(word, word)
    for day, name in enumerate(DAY_NAMES):
        if len(word) >= 2 and (name.startswith(word) or word in (name + "s", name[:3] + "s")):
            return day
    raise CellError("is not a day or a range of days. Write it like mon, mon-fri or sat-sun.")


def _minute(text: str, context: Context) -> int:
    text = _DAY_ZERO.sub("", text.casefold()) or "0:00"
    in_fractions = re.fullmatch(r"0[.,]\d\d|1([.,]0)?", text) and context.once(_has_fractions)
    if in_fractions or _PART_OF_A_DAY.fullmatch(text):
        return _part_of_a_day(text)
    if re.fullmatch(r"0\.(?!00)\d\d", text) and not context.once(_has_dotted_hours):
        raise CellError("could be minutes past midnight or a part of a day. Write it like 06:00.")
    minute, rest = divmod(clock_microseconds(text), 60 * 10**6)
    if text.endswith(":59:59"):
        return minute + 1
    if rest:
        raise CellError("has seconds. Hours start and end on a whole minute.")
    return minute


def _part_of_a_day(text: str) -> int:
    minutes = float(text.replace(",", ".")) * DAY_MINUTES
    if len(text) <= len("0.333") and abs(minutes - round(minutes)) > 0.01:
        raise CellError("is a part of a day that a spreadsheet rounded. Write it like 08:00.")
    return round(minutes)


def _has_dotted_hours(context: Context) -> bool:
    return any(re.fullmatch(r"0?[1-9]\d?\.\d\d", text) for text in context.texts)


def _has_fractions(context: Context) -> bool:
    return any(_PART_OF_A_DAY.fullmatch(text) for text in context.texts)
