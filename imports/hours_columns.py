"""The columns in which a list of stores gives opening hours: one, one a day, or two a day."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from advertisers import opening_hours
from advertisers.opening_hours import vocabulary, week
from advertisers.opening_hours.reading import days_text
from common import display
from tabular import hours
from tabular.cells import squeezed, tidy
from tabular.columns import Column, Context, Spread, optional
from tabular.problems import CellError

_ALIASES = (
    *("open hours", "store hours", "hours", "hours of operation", "business hours"),
    *("operating hours", "trading hours", "working hours", "opening times", "opening hrs"),
    *("shop hours", "regular hours", "store timings", "timings", "hours open", "work hours"),
    *("lobby hours", "opening hours specification", "weekday text", "horario", "horarios"),
    *("horaires", "öffnungszeiten", "orari", "openingstijden"),
)
_LEAST_DAYS = 5  # fewer columns are about something else, such as deliveries
_OTHER_WORDS = re.compile(
    r"(?:open(?:ing)?(?:hours|times|intervals)|hours?|hrs|times?|store|business|trading|operating"
    r"|regular|working|at|(?P<opens>open(?:s|ing)?|start|from)|(?P<closes>clos(?:es?|ing)|end|to"
    r"|until)|(?P<shift>\d))*"
)
_ABOUT_HOURS = re.compile(
    r"hours?|hrs|horario|horaire|zeiten|orari|timing|schedule|(?:open|clos)(?:s|es?|ing)?(?:time|at$)"
)
_NO_HOURS = re.compile(r"\W*|n/?a|nan|none|null|x|closed", re.IGNORECASE)
_SPREADSHEETS_TIME = re.compile(r"0[.,]\d+|(?:1899|190[04])-.*|1 day,.*")


class _Part(NamedTuple):
    days: int  # 0 if the header names none
    shift: str
    role: str  # "opens", "closes", or blank for both


def _read(text: str, context: Context) -> opening_hours.Reading:
    return opening_hours.read(text)


def _spread(headers: Sequence[str]) -> Spread | None:
    """Joins a row's days into one text. As in Google's layout, a blank day or an X is closed."""
    shifts: dict[tuple[int, str], dict[str, int]] = defaultdict(dict)
    for position, part in enumerate(map(_part, headers)):
        if part:
            shifts[part.days, part.shift].setdefault(part.role, position)
    by_days: dict[int, list[list[int]]] = defaultdict(list)
    for (days, _), roles in shifts.items():
        if "opens" in roles and "closes" in roles:
            by_days[days].append([roles["opens"], roles["closes"]])
        elif days and "closes" not in roles:
            by_days[days].append([roles.get("", roles.get("opens", 0))])
    every_day = by_days.pop(0, None)
    if sum(any(days >> day & 1 for days in by_days) for day in range(7)) < _LEAST_DAYS:
        by_days = {hours.EVERY_DAY: every_day} if every_day else {}
    named = [(days_text(days), columns) for days, columns in by_days.items()]

    def join(row: Sequence[str]) -> str:
        cells = [[[tidy(row[at]) for at in shift] for shift in columns] for _, columns in named]
        if not any(cell for day in cells for shift in day for cell in shift):
            return ""
        return "; ".join(
            f"{name} {', '.join(filter(None, map(_shift_text, day))) or 'closed'}"
            for (name, _), day in zip(named, cells, strict=True)
        )

    positions = [at for columns in by_days.values() for shift in columns for at in shift]
    return Spread(positions, join) if positions else None


def _shift_text(cells: list[str]) -> str:
    if all(map(_NO_HOURS.fullmatch, cells)):
        return ""
    if len(cells) == 2 and "24 h" in cells[0].lower() and cells[1] in ("", cells[0]):
        return cells[0]
    return " - ".join(map(_clock_text, cells))


def _clock_text(cell: str) -> str:
    """A workbook keeps a time of day as a fraction, or as a moment on its day zero."""
    if _SPREADSHEETS_TIME.fullmatch(cell):
        with suppress(CellError):
            return display.clock(hours.end_minute(cell, Context(None)))  # type: ignore[arg-type]
    return "00:00" if cell == "0" else cell


def _part(header: str) -> _Part | None:
    name, days = squeezed(vocabulary.folded(header)), 0
    if named := _days_pattern().search(name):
        days, last = (vocabulary.day_words()[word] for word in (named[1], named[2] or named[1]))
        if days.bit_count() == last.bit_count() == 1:
            days = week.days_from(days, last)
        name = name[: named.start()] + name[named.end() :]
    words = _OTHER_WORDS.fullmatch(name) if len(name) < 40 else None
    if not words:
        return None
    role = "closes" if words["closes"] else "opens" if words["opens"] else ""
    if not days and not re.search("open|clos", name):  # "start" and "end" may be dates
        return None
    return _Part(days, words["shift"] or "1", role)


@cache
def _days_pattern() -> re.Pattern[str]:
    day = "|".join(sorted(vocabulary.day_words(), key=len, reverse=True))
    return re.compile(f"({day})(?:(?:to|thru)?({day}))?")


def looks_like_hours(header: str) -> bool:
    return bool(_ABOUT_HOURS.search(squeezed(header)) or ((part := _part(header)) and part.days))


COLUMN: Column = replace(
    optional("opening_hours", _read, (), _ALIASES, opening_hours.EXAMPLE),
    lenient=True,
    spread=_spread,
)
