"""A store's opening hours: read as people write them, and written as `Mon-Fri 09:00-18:00`.

They are stored as [days, start minute, end minute] windows, which mean what a bid's do: bit 0 is
Monday, the end is not included, and an end before the start runs into the next day. No windows
means always open. The time is the store's own.

A value is read in one of three ways, and the names of its days tell which:
- AdCell's own form, exactly as `as_text` writes it (`Mon`). Its rules add up.
- OpenStreetMap's syntax (`Mo`), in `osm`. A later rule replaces the day.
- Anything else, in `prose`, after `scraped` has taken off JSON and HTML.
"""

import re
from contextlib import suppress

from advertisers.opening_hours import osm, prose, scraped, week
from advertisers.opening_hours.reading import EXAMPLE, Reading, Remarks, Windows, as_text
from tabular import hours
from tabular.problems import CellError

__all__ = ["EXAMPLE", "LONGEST_TEXT", "Reading", "Windows", "as_text", "parse", "read"]

LONGEST_TEXT = 4000  # a week in schema.org's JSON takes about 1,200

_DAY = "(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)"
_CLOCK = r"((?:[01][0-9]|2[0-3]):[0-5][0-9]|24:00)"
_HALF = re.compile(r"\d[ :]?[ap]", re.IGNORECASE)
_OWN_RULE = re.compile(rf"(Daily|{_DAY}(?:-{_DAY})?(?:,{_DAY}(?:-{_DAY})?)*) {_CLOCK}-{_CLOCK}")


def read(text: str, *, may_guess: bool = True) -> Reading:
    """Raises CellError. A file may guess at `9-5`, with a doubt. One who types is asked instead."""
    if len(text) > LONGEST_TEXT:
        raise CellError(f"is longer than {LONGEST_TEXT:,} characters.")
    if not (text := text.strip()):
        return Reading()
    remarks = Remarks()
    windows = _read_own_form(text) or week.windows_of(_read_other_form(text, remarks))
    if not windows:
        raise CellError(f"has no day with hours. Write them like {EXAMPLE}.")
    if remarks.guesses and not may_guess:
        guess = next(iter(remarks.guesses))
        raise CellError(f"{guess} If you mean {as_text(windows)}, write that.")
    week.doubt_unlikely(windows, remarks, has_halves=bool(_HALF.search(text)))
    return Reading.of(text, () if week.ALWAYS in windows else windows, remarks)


def parse(text: str) -> list[list[int]]:
    """The windows as they are stored, of hours that need no guess."""
    return read(text, may_guess=False).stored


def _read_own_form(text: str) -> list[week.Window]:
    """Window for window, so that an export reads back the same. Empty for any other form."""
    windows: list[week.Window] = []
    for rule in text.split("; ", week.MOST_WINDOWS - 1):
        if not (found := _OWN_RULE.fullmatch(rule)) or found[2] in (found[3], "24:00"):
            return []
        start, end = (int(clock[:2]) * 60 + int(clock[3:]) for clock in found.group(2, 3))
        days = hours.days(found[1], None)  # type: ignore[arg-type]
        windows = week.with_window(windows, (days, start, end or hours.DAY_MINUTES))
    return windows


def _read_other_form(text: str, remarks: Remarks) -> week.Week:
    mapped = osm.read(text, remarks)
    if mapped is None:
        return prose.read(scraped.as_plain_text(text), remarks)
    if osm.has_dates(text):
        return mapped
    # Some who write this syntax do not know that a semicolon replaces a day and a comma adds to it.
    with suppress(CellError):
        if not remarks.doubts and week.joined(prose.read(text, Remarks())) != week.joined(mapped):
            remarks.doubt("It names a day twice, and is read by OpenStreetMap's rules.")
    return mapped
