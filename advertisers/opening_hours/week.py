"""A week of opening hours, day by day: how it becomes windows, and whether it is likely."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median_high

from advertisers.opening_hours.reading import Remarks, Windows, as_text
from tabular.hours import DAY_MINUTES, EVERY_DAY
from tabular.problems import CellError

Window = tuple[int, int, int]
Span = tuple[int, int]  # minutes since a day began. An end on the next day is above DAY_MINUTES
Week = list[list[Span]]  # from Monday

HOUR = 60
NOON = 12 * HOUR
ALWAYS = (EVERY_DAY, 0, DAY_MINUTES)
_FRIDAY_AND_SATURDAY = 0b0110000

MOST_WINDOWS = 100  # so that `as_text` is never too long to read back


def days_of(mask: int) -> list[int]:
    return [day for day in range(7) if mask >> day & 1]


def days_from(first: int, last: int) -> int:
    """The mask of a range, which may run past Sunday, from the masks of its ends."""
    start, end = first.bit_length() - 1, last.bit_length() - 1
    return sum(1 << (start + step) % 7 for step in range((end - start) % 7 + 1))


def span_of(start: int, end: int) -> Span:
    return start, end if end > start else end + DAY_MINUTES


def overlap(one: Span, other: Span) -> bool:
    return max(one[0], other[0]) < min(one[1], other[1])


def with_window(windows: Iterable[Window], new: Window) -> list[Window]:
    """In `Daily 09:00-21:00; Sun 12:00-17:00`, the second replaces the hours that it overlaps."""
    kept = (
        (days & ~new[0] if overlap(span_of(start, end), span_of(*new[1:])) else days, start, end)
        for days, start, end in windows
    )
    return [*(window for window in kept if window[0]), new]


def week_of(windows: Windows) -> Week:
    return [
        sorted(span_of(start, end) for days, start, end in windows if days >> day & 1)
        for day in range(7)
    ]


def are_same(one: Windows, other: Windows) -> bool:
    return joined(week_of(one)) == joined(week_of(other))


def joined(week: Week) -> Week:
    """The same hours with no overlaps. A window cannot be 24 hours long unless from midnight."""
    week = [_joined(spans) for spans in week]
    for day in (*range(7), 0):  # Sunday's night is Monday's morning
        if week[day] and (last := week[day][-1])[1] > DAY_MINUTES <= last[1] - last[0]:
            week[day][-1] = last[0], DAY_MINUTES
            week[(day + 1) % 7] = _joined([(0, last[1] - DAY_MINUTES), *week[(day + 1) % 7]])
    return [[(start, min(end, start + DAY_MINUTES)) for start, end in spans] for spans in week]


def windows_of(week: Week) -> list[Window]:
    """Days with the same span share a window."""
    days: dict[Span, int] = defaultdict(int)
    for day, spans in enumerate(joined(week)):
        for span in spans:
            days[span] |= 1 << day
    if len(days) > MOST_WINDOWS:
        raise CellError(f"has more than {MOST_WINDOWS} different spans of time.")
    return [(mask, start, end % DAY_MINUTES or DAY_MINUTES) for (start, end), mask in days.items()]


def doubt_unlikely(windows: Windows, remarks: Remarks, *, has_halves: bool) -> None:
    """Doubt what a slip between morning and evening would give. `has_halves`: it says am or pm."""
    week = week_of(windows)
    closings = [spans[-1][1] for spans in week if spans]
    by_day = {day: spans[-1][1] for day, spans in enumerate(week) if spans and spans[-1][0]}
    if max(closings) < NOON or (max(closings) == NOON and len(closings) > 5):
        remarks.doubt("It is never open in the afternoon.")
    for window in windows:
        days, (start, end) = days_of(window[0]), span_of(*window[1:])
        others = [closing for day, closing in by_day.items() if day not in days]
        runs_on = start == 0 and all(_last_end(week[day - 1]) >= DAY_MINUTES - 1 for day in days)
        runs_into = any(span[0] == 0 for day in days for span in week[(day + 1) % 7])
        stands_out = len(days) <= len(others) and not runs_into
        alone = all(len(week[day]) == 1 for day in days)
        if _is_too_long((start, end), others, is_open_on_saturday=bool(week[5])):
            why = f"lasts {(end - start) // HOUR} hours"
        elif end - start < HOUR // 2 and not runs_on:
            why = "is very short"
        elif start == 0 and NOON <= end <= 21 * HOUR and not runs_on:
            why = "opens at midnight, which may be a slip for noon"
        elif end <= 9 * HOUR and alone and not runs_on:
            why = "closes early in the morning"
        elif start >= 19 * HOUR and alone and len(others) > 2 and max(others) <= start:
            why = "opens later than the other days close"
        elif 0 < start <= NOON and end >= DAY_MINUTES and stands_out and max(others) <= 19 * HOUR:
            why = "closes far later than the other days"
        elif start and alone and _is_too_short(window, others, has_halves=has_halves):
            why = "closes far earlier than the other days"
        else:
            continue
        remarks.doubt(f"{as_text([window])} {why}.")


def _is_too_long(span: Span, other_closings: list[int], *, is_open_on_saturday: bool) -> bool:
    """Whether a span that ends after midnight is likelier to be meant to end in the afternoon."""
    start, end = span
    night = end - DAY_MINUTES
    if night <= 0 or start < 6 * HOUR:
        return False
    if night >= 5 * HOUR:
        stands_out = other_closings and max(other_closings) <= DAY_MINUTES
        return end - start >= 19 * HOUR or bool(stands_out and start <= 13 * HOUR)
    if any(closing > DAY_MINUTES for closing in other_closings):
        return False
    if start <= 10 * HOUR and not is_open_on_saturday:  # an office
        return True
    return start >= 7 * HOUR and night >= 4 * HOUR and end - start >= 19 * HOUR


def _is_too_short(window: Sequence[int], other_closings: list[int], *, has_halves: bool) -> bool:
    """Whether a day that ends around noon is likelier to be meant to end around midnight."""
    days, start, end = window
    if end < start or median_high(other_closings or [0]) < 21 * HOUR:
        return False
    if days == _FRIDAY_AND_SATURDAY:  # the two nights that run latest
        return end <= 15 * HOUR
    return end <= NOON and (has_halves or start >= 11 * HOUR)


def _last_end(spans: list[Span]) -> int:
    return spans[-1][1] if spans else 0


def _joined(spans: Iterable[Span]) -> list[Span]:
    whole: list[Span] = []
    for start, end in sorted(spans):
        if whole and start <= whole[-1][1]:
            whole[-1] = whole[-1][0], max(end, whole[-1][1])
        else:
            whole.append((start, end))
    return whole
