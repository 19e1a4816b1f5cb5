"""Moments in time, in the usual spellings. One with no offset is local."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from common.instants import from_iso
from common.regions import zone_named
from tabular.cells import StoredDate
from tabular.columns import Context
from tabular.hours import DAY_NAMES, clock_microseconds
from tabular.problems import CellError

_YEARS = range(1971, 2200)
_LONGEST = 80
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(rf"^(?:{'|'.join(name[:3] for name in DAY_NAMES)})[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)")
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)(?![\d])"
_SPELLED = [
    re.compile(r"(?P<year>\d{4})[-/. ](?P<month>\d{1,2}|[a-z]+)[-/. ](?P<day>\d{1,2})"),
    re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"),
    re.compile(rf"{_DAY}(?: of |\. |[-/ ])?(?P<month>[a-z]+)\.?,?[-/ ]?{_YEAR}"),
    re.compile(rf"(?P<month>[a-z]+)\.?[-/ ]{_DAY},?[-/ ]{_YEAR}"),
]
# As Unix, Java and JavaScript print a time, and as people write it with the hour first.
_YEAR_LAST = re.compile(r"([a-z]+ \d{1,2}) (\d{1,2}:\d\d.*) (\d{4})")
_CLOCK_FIRST = re.compile(r"(\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m)?),?(?: on)? (.+)")
_NAME_AFTER_OFFSET = re.compile(r"(:\d\d[^+-]*[+-]\d\d:?\d\d) ?(?:\(.*\)|\[.*\]|[a-z]{3,5})$")
_OFFSET = re.compile(r" ?(?:utc|gmt)? ?([+-])(\d{1,2}):?(\d\d)?$")
_ZONE_NAME = re.compile(r" ?([a-z]+/[a-z_/-]+|z|(?<![a-z])[a-z]{1,4}t|utc)$")
_DAY_COUNT = re.compile(r"\d{5}[.,]\d{1,20}")
_SPREADSHEET_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_NOT_A_TIME = "is not a date and time. Write it like 2026-03-04 08:30."
_NOT_A_DAY = "is not a date. Write it like 2026-03-04."
_MIDNIGHT = re.compile(r"([t ](0?0:00(:00(\.0+)?)?|12:00(:00)? ?am))?")
_NO_TIME_OF_DAY = "has no time of day. Write it like 2026-03-04 08:30."


def moment(text: str, context: Context) -> datetime:
    """In UTC."""
    if isinstance(text, StoredDate) and (fault := context.once(_fault_of_stored_dates)):
        raise CellError(fault)
    try:
        found = _iso(text) or _counted(text, context) or _spelled(text.casefold(), context)
    except CellError:
        raise
    except (ValueError, OverflowError):
        raise CellError("is not a real date and time. Write it like 2026-03-04 08:30.") from None
    if found.year not in _YEARS:
        raise CellError(f"is not between {_YEARS[0]} and {_YEARS[-1]}.")
    if found.tzinfo is None:
        found = _local(found, context.conventions.zone)
    return found.astimezone(UTC)


def day(text: str, context: Context) -> date:
    """A date, with no time of day but the midnight that a spreadsheet adds."""
    if isinstance(text, StoredDate) and (fault := context.once(_fault_of_stored_days)):
        raise CellError(fault)
    try:
        if counted := re.fullmatch(r"(\d{5})([.,]0+)?", text):
            found, rest = _SPREADSHEET_DAY_ZERO + timedelta(days=int(counted[1])), ""
        else:
            found, rest = _day(_WEEKDAY.sub("", text.casefold()[:_LONGEST]), context)
    except CellError as error:
        raise CellError(_NOT_A_DAY if str(error) == _NOT_A_TIME else str(error)) from None
    except ValueError:
        raise CellError(_NOT_A_DAY) from None
    if not _MIDNIGHT.fullmatch(rest) or found.year not in _YEARS:
        raise CellError(_NOT_A_DAY)
    return found.date()


def _fault_of_stored_dates(context: Context) -> str:
    stored = [text for text in context.texts if isinstance(text, StoredDate)]
    if all(text.endswith(" 00:00:00") for text in stored):
        return _NO_TIME_OF_DAY
    return _fault_of_stored_days(context)


def _fault_of_stored_days(context: Context) -> str:
    stored = [text for text in context.texts if isinstance(text, StoredDate)]
    # Opened under the other date order, 03/04 becomes the wrong date, and 03/14 stays text.
    if all(text[8:10] <= "12" for text in stored):
        left = context.once(_numeric_dates)
        if left and all(max(first, second) > 12 for first, second, _ in left):
            return (
                "may have had its day and month exchanged by a spreadsheet, which left the dates "
                "after the 12th as text. Import the file that the workbook was made from."
            )
    return ""


def _iso(text: str) -> datetime | None:
    if len(text) > 10 and text[10] in "T " and text[4] == "-" and text[13:14] == ":":
        try:
            return from_iso(text)
        except ValueError:
            return None
    return None


def _counted(text: str, context: Context) -> datetime | None:
    """A spreadsheet's count of days, or Unix time in seconds or milliseconds."""
    at_midnight = re.fullmatch(r"\d{5}", text) and context.once(_has_day_counts)
    if at_midnight or _DAY_COUNT.fullmatch(text):
        days = float(text.replace(",", "."))
        return _SPREADSHEET_DAY_ZERO + timedelta(seconds=round(days * 86400))
    if re.fullmatch(r"1\d{9}(\.\d{1,9})?", text):
        return datetime.fromtimestamp(float(text), UTC)
    if re.fullmatch(r"1\d{12}", text):
        return datetime.fromtimestamp(int(text) / 1000, UTC)
    return None


def _has_day_counts(context: Context) -> bool:
    return any(map(_DAY_COUNT.fullmatch, context.texts))


def _date_first(text: str) -> str:
    """With no weekday before the date, and no zone's name after an offset."""
    text = _NAME_AFTER_OFFSET.sub(r"\1", _WEEKDAY.sub("", text))
    if match := _YEAR_LAST.fullmatch(text):
        return match.expand(r"\1 \3 \2")
    match = _CLOCK_FIRST.fullmatch(text)
    return match.expand(r"\2 \1") if match else text


def _spelled(text: str, context: Context) -> datetime:
    if len(text) > _LONGEST:
        raise CellError(_NOT_A_TIME)
    day, rest = _day(_date_first(text), context)
    clock = re.sub(r"^(?:t|,? at |,? - |[,:_]? ?)", "", rest)
    if not clock:
        raise CellError(_NO_TIME_OF_DAY)

    zone: tzinfo | None = None
    name = ""
    if offset := _OFFSET.search(clock):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        zone, clock = timezone(-size if offset[1] == "-" else size), clock[: offset.start()]
    elif named := _ZONE_NAME.search(clock):
        name, clock = named[1], clock[: named.start()]
    try:
        since_midnight = clock_microseconds(
            re.sub(r"^(\d\d)\.?(\d\d)\.?(\d\d)", r"\1:\2:\3", clock)
        )
    except CellError:
        raise CellError(_NOT_A_TIME) from None
    found = day + timedelta(microseconds=since_midnight)
    return _in_named_zone(found, name, context) if name else found.replace(tzinfo=zone)


def _day(text: str, context: Context) -> tuple[datetime, str]:
    """The midnight that `text` begins with, and what follows it."""
    if match := _NUMERIC.match(text):
        day, month, year = int(match[1]), int(match[3]), match[4]
        if len(year) == 2 and context.once(_years_may_come_first):
            raise CellError(
                "seems to have its year first, in two digits. Write it like 2026-03-04."
            )
        if day != month and not _day_comes_first(match, context):
            day, month = month, day
    elif match := next(filter(None, (form.match(text) for form in _SPELLED)), None):
        day, month, year = int(match["day"]), _month(match["month"]), match["year"]
    else:
        raise CellError(_NOT_A_TIME)
    in_full = int(year) + (2000 if len(year) == 2 else 0)
    return datetime.fromisoformat(f"{in_full:04}-{month:02}-{day:02}"), text[match.end() :]


def _month(word: str) -> int:
    if word.isdigit():
        return int(word)
    for number, name in enumerate(_MONTHS, 1):
        if len(word) >= 3 and name.startswith(word):
            return number
    raise CellError(_NOT_A_TIME)


def _day_comes_first(match: re.Match[str], context: Context) -> bool:
    orders = context.once(_orders_in_use)
    if len(orders) == 1:
        return "dmy" in orders
    if orders:
        raise CellError(
            "is in a column where some dates have the day first and others the month. "
            "Write them all like 2026-03-04."
        )
    if match[2] == "." and len(match[4]) == 4:
        return True  # no country writes the month first with dots
    raise CellError(
        "could have the day or the month first, and no other date in the column says which. "
        "Write dates like 2026-03-04, or state the date order."
    )


def _orders_in_use(context: Context) -> set[str]:
    if context.conventions.date_order:
        return {context.conventions.date_order}
    orders = set()
    for first, second, _ in context.once(_numeric_dates):
        if min(first, second) <= 12 < max(first, second) <= 31:
            orders.add("dmy" if first > 12 else "mdy")
    return orders


def _years_may_come_first(context: Context) -> bool:
    """26-03-01 and 26-03-02 are two days running, sooner than the same day of two years."""
    dates = [date for date in context.once(_numeric_dates) if date[2] < 100]
    if context.conventions.date_order or any(first <= 12 or last > 31 for first, _, last in dates):
        return False
    return len({last for _, _, last in dates}) > len({first for first, _, _ in dates})


def _numeric_dates(context: Context) -> set[tuple[int, int, int]]:
    texts = (_date_first(text.casefold()) for text in context.texts if len(text) <= _LONGEST)
    matches = filter(None, map(_NUMERIC.match, texts))
    return {(int(match[1]), int(match[3]), int(match[4])) for match in matches}


def _in_named_zone(wall: datetime, name: str, context: Context) -> datetime:
    if name in ("z", "utc", "gmt"):
        return wall.replace(tzinfo=UTC)
    if "/" in name and (zone := zone_named(name)):
        return _local(wall, zone)
    # Abbreviations are shared between countries, so only the local ones can be trusted.
    for fold in (0, 1):
        local = wall.replace(tzinfo=context.conventions.zone, fold=fold)
        if local.tzname() == name.upper():
            return local
        if re.sub("^([ECMP])[SD]T$", r"\1T", local.tzname() or "") == name.upper():
            return _local(wall, context.conventions.zone)
    raise CellError(
        f"names a time zone, {name.upper()}, that is not local on that day. Give its offset."
    )


def _local(wall: datetime, zone: ZoneInfo) -> datetime:
    first, second = wall.replace(tzinfo=zone), wall.replace(tzinfo=zone, fold=1)
    if first.utcoffset() == second.utcoffset():
        return first
    if first.timestamp() > second.timestamp():
        raise CellError(f"never happened in {zone.key}: the clocks went forward. Add its offset.")
    raise CellError(
        f"happened twice in {zone.key}, as the clocks went back. "
        f"Add its offset, {first:%z} or {second:%z}."
    )
