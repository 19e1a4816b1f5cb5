"""OpenStreetMap's `opening_hours` syntax, which opening-hours-py evaluates.

The result is the commonest week of a fixed year, so it does not depend on today's date.
"""

import re
from collections import Counter
from datetime import datetime, timedelta

from opening_hours import OpeningHours, State, validate

from advertisers.opening_hours import reading
from advertisers.opening_hours.reading import Remarks
from advertisers.opening_hours.week import Span, Week, span_of
from tabular.hours import DAY_MINUTES

# A Monday, in a year that no rule names: "2021 Apr 10-16 off" is no part of the usual week.
_FIRST_DAY = datetime(1973, 1, 1)  # noqa: DTZ001
_WEEKS_OF_A_SEASON = 8
_MINUTE = timedelta(minutes=1)

_DAY = r"\b(?:Mo|Tu|We|Th|Fr|Sa|Su)\b"
_HOLIDAY = r"\b[PS]H\b"
_MONTH = r"\b(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)(?![a-z])"
_DATED = re.compile(rf"{_MONTH}|\bweek ?\d|\beaster\b|\b(?:19|20)\d\d\b|(?<=[a-z])\[")
_SELECTOR = re.compile(f"{_DAY}|{_HOLIDAY}|{_DATED.pattern}")
_SPAN = re.compile(r"(?<!\d)(\d\d?):(\d\d)(?: ?- ?(\d\d?):(\d\d)\+?|\+)", re.ASCII)
_SAYS_WHEN = re.compile(r"\d:\d\d|24/7|\b(?:off|closed|open)\b")
_COMMENT = re.compile(r'"[^"]*"|\bunknown\b')
_SPACE_IN_A_LIST = re.compile(rf"(?:(?<={_DAY})|(?<={_HOLIDAY})|(?<=\])) ?, ?")
_ONLY_IN_HOLIDAYS = re.compile(rf"{_HOLIDAY} {_DAY}")  # the library takes this for "or"


def read(text: str, remarks: Remarks) -> Week | None:
    """None if the text is not in this syntax, or is likelier to be meant another way."""
    if not _SELECTOR.search(text):
        return None
    uncommented = _COMMENT.sub('"-"', " ".join(text.split()))
    usual, fallback, _ = _SPACE_IN_A_LIST.sub(",", uncommented).partition("||")
    rules = list(filter(None, map(str.strip, usual.split(";"))))
    timed = [rule for rule in rules if _SAYS_WHEN.search(rule)]
    untimed = [rule for rule in rules if not _SAYS_WHEN.search(rule)]
    kept = "; ".join(
        rule.replace('"-"', "").strip() for rule in timed if not _ONLY_IN_HOLIDAYS.match(rule)
    )
    if (
        not all(rule.endswith('"-"') for rule in untimed)
        or (fallback and _SPAN.search(uncommented, len(usual)))
        or not all(map(_SELECTOR.search, timed[1:]))  # Mo-Fr 08:00-12:00; 14:00-18:00
        or not _is_plainly_24_hour(kept)
        or re.search("sun[rs]|dawn|dusk|/[0-9]{2}", kept)
        or not (kept.isascii() and validate(kept))
    ):
        return None

    dated = has_dates(kept)
    weeks = Counter(week for week in _weeks(kept, 52 if dated else 1) if any(week))
    usual_week, times = weeks.most_common(1)[0] if weeks else (((),) * 7, 0)
    if dated and times <= 52 - _WEEKS_OF_A_SEASON:
        remarks.doubt("Its hours differ from week to week, and the commonest week is kept.")
    if dated or re.search(_HOLIDAY, usual):
        remarks.note(reading.HOLIDAYS_LEFT_OUT)
    if any(not found[3] for found in _SPAN.finditer(kept)):
        remarks.doubt(reading.NO_CLOSING_TIME)
    if any('"' in rule and re.search(_DAY, rule) for rule in rules):
        remarks.doubt("A comment on some of its days is left out.")
    elif '"' in uncommented:
        remarks.note(reading.COMMENTS_LEFT_OUT)
    return list(map(list, usual_week))


def has_dates(text: str) -> bool:
    return bool(_DATED.search(text))


def _is_plainly_24_hour(rules: str) -> bool:
    """`prose` knows what to make of 9:00-5:00 and of 00:00-00:00."""
    spans = _SPAN.findall(rules)
    if any(span[:2] == span[2:] or int(span[0]) > 23 for span in spans):
        return False
    clocks = [hour for span in spans for hour in span[::2] if hour]
    return not spans or any(hour[0] == "0" or int(hour) > 12 for hour in clocks)


def _span(found: re.Match[str]) -> Span:
    start = int(found[1]) * 60 + int(found[2])
    return span_of(start, int(found[3]) * 60 + int(found[4]) if found[3] else DAY_MINUTES)


def _weeks(rules: str, count: int) -> list[tuple[tuple[Span, ...], ...]]:
    """The spans of each day of each week.

    The library ends Friday's night at midnight if Saturday has a rule, which no bar means. So it
    is given each time's rank in place of the time, and then no span crosses midnight.
    """
    minutes = sorted({0, *(minute for found in _SPAN.finditer(rules) for minute in _span(found))})

    def ranked(found: re.Match[str]) -> str:
        ranks = map(minutes.index, _span(found))
        return "-".join("{:02}:{:02}".format(*divmod(rank, 60)) for rank in ranks)

    expression = OpeningHours(_SPAN.sub(ranked, rules), auto_country=False, auto_timezone=False)
    days: list[list[Span]] = [[] for _ in range(7 * count)]
    for *times, state, _ in expression.intervals(_FIRST_DAY, _FIRST_DAY + timedelta(weeks=count)):
        start, end = ((time - _FIRST_DAY) // _MINUTE for time in times)
        while state == State.OPEN and start < end:
            day, first = divmod(start, DAY_MINUTES)
            start = min(end, (day + 1) * DAY_MINUTES)
            last = start - day * DAY_MINUTES
            span = minutes[first], DAY_MINUTES if last == DAY_MINUTES else minutes[last]
            if span[0] < min(span[1], DAY_MINUTES):
                days[day].append(span)
    return [tuple(map(tuple, days[day : day + 7])) for day in range(0, len(days), 7)]
