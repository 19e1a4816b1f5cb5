"""The minutes that a written span means, where `9-5` leaves morning and evening unsaid."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from advertisers.opening_hours.reading import NO_CLOSING_TIME, Remarks
from advertisers.opening_hours.tokens import Token
from advertisers.opening_hours.week import HOUR, NOON, Span, span_of
from tabular.hours import DAY_MINUTES, clock_microseconds
from tabular.problems import CellError, quoted

MIDNIGHT_TO_MIDNIGHT = (0, 0)  # closed or all day: only the other days can tell


class Clock(NamedTuple):
    minute: int
    has_half: bool  # am, pm, noon or midnight
    is_24_hour: bool  # as 09:00, 17 and 9h can only be
    has_minutes: bool

    @property
    def is_bare(self) -> bool:
        return not (self.has_half or self.is_24_hour)


class Clocks:
    """Reads the spans of one text, whose other spans show which clock it keeps."""

    def __init__(self, spans: Sequence[Token], remarks: Remarks, *, by_google: bool) -> None:
        self._remarks, self._by_google = remarks, by_google
        self._clocks = {time: _clock(time) for span in spans for time in span.times if time}
        clocks = self._clocks.values()
        self._is_24_hour = any(c.is_24_hour for c in clocks) and not any(c.has_half for c in clocks)

    def span(self, token: Token, *, after: int, is_last: bool) -> Span:
        """`after` is when the day's span before it ends, or 0. `is_last` says that none follows."""
        first = self._clocks[token.times[0]]
        start = first.minute % DAY_MINUTES
        if not token.times[1]:
            self._remarks.doubt(NO_CLOSING_TIME)
            return start + NOON * (first.is_bare and start < 6 * HOUR), DAY_MINUTES
        last = self._clocks[token.times[1]]
        end = last.minute % DAY_MINUTES
        if first.is_bare and last.has_half:
            start = self._start_before(token, start, end, after)
        elif first.has_half and last.is_bare:
            end = self._end_after(token, start, end)
        elif first.is_bare and last.is_bare and (not self._is_24_hour or start < 5 * HOUR):
            start, end = self._both(token, start, end, after, is_last, last.has_minutes)
        elif last.is_bare and 3 * HOUR <= end <= start < NOON + HOUR:
            self._guess(token)  # 09:00-5:00
            end = end % NOON + NOON
        if start == end == 0 and last.minute == 0:
            return MIDNIGHT_TO_MIDNIGHT
        if start == end != 0:
            self._check_whole_day(token, start, has_half=last.has_half)
        return span_of(start, end)

    def _start_before(self, token: Token, start: int, end: int, after: int) -> int:
        """`4-10pm` is an evening, `9-5pm` is a day, and `7-10pm` could be either."""
        morning, evening = start % NOON, start % NOON + NOON
        if end < NOON:  # "8-11am", or else it runs to midnight or beyond
            if 0 < morning < end:
                return morning
            if morning and not after:
                self._guess(token)
            return evening if after or morning < 6 * HOUR else morning
        if evening >= end:
            return morning
        if after or morning < 5 * HOUR or self._by_google:
            return evening
        self._guess(token)
        return evening if morning < 6 * HOUR else morning

    def _end_after(self, token: Token, start: int, end: int) -> int:
        """`9am-5` closes at the next five o'clock. `7am-10` seldom does at the next ten."""
        length = (end - start) % NOON or NOON
        if start < NOON and start + length <= NOON:
            self._guess(token)
            length += NOON * (start + length < NOON)
        return (start + length) % DAY_MINUTES

    def _both(
        self, token: Token, start: int, end: int, after: int, is_last: bool, has_minutes: bool
    ) -> Span:
        if start < end and start >= 5 * HOUR and start >= after:
            if end >= NOON or not is_last:
                return start, end
            if has_minutes and start >= 8 * HOUR:  # as a program may write a morning
                self._remarks.doubt(f"{quoted(token.text)} may be meant to end in the evening.")
                return start, end
            self._guess(token)
            return start, end + NOON
        self._guess(token)
        start += NOON * (start < NOON and (start < after or start < min(end, 5 * HOUR)))
        return start, (start + ((end - start) % NOON or NOON)) % DAY_MINUTES

    def _check_whole_day(self, token: Token, start: int, *, has_half: bool) -> None:
        """A diner's day runs from 5am to 5am, but 9am to 9am is a slip."""
        if start > 7 * HOUR and not has_half:
            raise CellError(
                "has hours that end when they start. Write 00:00-24:00 for a whole day."
            )
        if start > 7 * HOUR or not has_half:
            self._remarks.doubt(f"{quoted(token.text)} ends when it starts, so it lasts 24 hours.")

    def _guess(self, token: Token) -> None:
        self._remarks.guess(f"has {quoted(token.text)}, which could be morning or evening.")


@lru_cache(maxsize=4096)  # a chain's stores share a few dozen times
def _clock(time: str) -> Clock:
    if named := re.search("(noon|midd|midi|12 ?n$)|mid|minuit|media|12.*mn|12m", time):
        return Clock(NOON * bool(named[1]), True, False, False)
    numbers = re.findall(r"\d+", time)
    if len(numbers[0]) > 2:
        numbers = [numbers[0][:-2], numbers[0][-2:]]
    hour, minute, second, *_ = (*numbers, "00", "00")
    half = re.search(r"\d ?([ap])", time)
    try:
        whole = clock_microseconds(f"{hour}:{minute:0>2}{half[1] if half else ''}") // 60_000_000
    except CellError:
        raise CellError(f"has {quoted(time)}, which is not a time of day.") from None
    whole += (minute, second) == ("59", "59")
    is_24_hour = not half and (hour[0] == "0" or int(hour) > 12 or bool(re.search("[hu]", time)))
    return Clock(whole, bool(half), is_24_hour, len(numbers) > 1)
