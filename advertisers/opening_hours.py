"""A store's opening hours, read from and written as `Mon-Fri 09:00-18:00; Sat 10:00-14:00`.

They are stored as [days, start minute, end minute] windows, which mean what a bid's do: bit 0 is
Monday, the end is not included, and an end before the start runs into the next day. No windows
means always open. The time is the local time where the customer is.
"""

import re
from collections.abc import Sequence

from common import display
from tabular import hours
from tabular.columns import Context
from tabular.hours import DAY_MINUTES, EVERY_DAY
from tabular.problems import CellError

Windows = Sequence[Sequence[int]]

EXAMPLE = "Mon-Fri 09:00-18:00; Sat 10:00-14:00"
_LONGEST_TEXT = 500
_TIME = r"(?:\d{1,2}(?:[:.h]\d\d(?::00)?)? ?(?:[ap]\.?m\b\.?)?|noon|midnight)"
_SPAN = re.compile(
    rf"(?P<start>{_TIME}) ?(?:[-–—]|to) ?(?P<end>{_TIME})"
    r"|(?P<closed>closed|off)|(?:open )?24 ?(?:/ ?7|hours|hrs|h)\b"
)


def parse(text: str, context: Context | None = None) -> list[list[int]]:
    """Raises CellError. Hours with no days before them belong to the days named last."""
    if len(text) > _LONGEST_TEXT:
        raise CellError(f"is longer than {_LONGEST_TEXT} characters.")
    text = " ".join(text.casefold().split())
    windows: list[list[int]] = []
    days, read = EVERY_DAY, 0
    for span in _SPAN.finditer(text):
        if named := re.sub(r"^(and|&)$", "", text[read : span.start()].strip(" ,;:|/")):
            days = hours.days(named, context)  # type: ignore[arg-type]
        read = span.end()
        if span["closed"]:
            if not named:
                raise CellError("does not say which days are closed. Write them first: Sun closed.")
            windows = [[kept & ~days, start, end] for kept, start, end in windows]
            continue
        new = [days, *_minutes(span["start"], span["end"])]
        # In "Daily 09:00-21:00; Sun 12:00-17:00", the second rule replaces Sunday's hours.
        windows = [[old[0] & ~days, *old[1:]] if _overlap(old, new) else old for old in windows]
        windows.append(new)
    windows = [window for window in windows if window[0]]
    if text[read:].strip(" ,;.") or (text and not windows):
        raise CellError(f"is not opening hours. Write them like {EXAMPLE}.")
    return [] if [EVERY_DAY, 0, DAY_MINUTES] in windows else windows


def as_text(windows: Windows) -> str:
    return "; ".join(
        f"{hours.days_text(days).title().replace(' ', ',') or 'Daily'} "
        f"{display.clock(start)}-{display.clock(end)}"
        for days, start, end in windows
    )


def _overlap(*windows: Sequence[int]) -> bool:
    """Whether their times of day do, whatever their days."""
    ends = [end if end > start else end + DAY_MINUTES for _, start, end in windows]
    return max(start for _, start, _ in windows) < min(ends)


def _minutes(start: str | None, end: str | None) -> tuple[int, int]:
    if start is None or end is None:
        return 0, DAY_MINUTES
    first, last = (hours.clock_microseconds(time.strip()) // 60_000_000 for time in (start, end))
    # 9-5 is surely not twenty hours, but guessing would send people to a closed store.
    bare = [
        not re.search(r"[apn]|^0", time) and 0 < minute < 13 * 60
        for time, minute in ((start, first), (end, last))
    ]
    if (last <= first and bare[1] and first < 13 * 60) or (
        bare[0] and "p" in end and first + 12 * 60 < last
    ):
        span = f"{start.strip()}-{end.strip()}"
        raise CellError(f"has {span}, which could be morning or evening. Write 09:00-17:00.")
    first, last = first % DAY_MINUTES, last or DAY_MINUTES
    if first == last:
        raise CellError("has hours that end when they start. Write 00:00-24:00 for a whole day.")
    return first, last
