"""Opening hours as people and store locators write them: `Mon-Sat 9am-6pm, closed Sunday`."""

import re
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import reduce
from itertools import pairwise
from operator import or_

from advertisers.opening_hours import reading
from advertisers.opening_hours.clocks import MIDNIGHT_TO_MIDNIGHT, Clocks
from advertisers.opening_hours.reading import Remarks, days_text, not_hours
from advertisers.opening_hours.sections import OPEN, days_and_hours
from advertisers.opening_hours.tokens import Gap, Token, tokens_of
from advertisers.opening_hours.vocabulary import Kind
from advertisers.opening_hours.week import HOUR, MOST_WINDOWS, Span, Week, days_of, overlap
from tabular.hours import DAY_MINUTES, EVERY_DAY
from tabular.problems import CellError, quoted

_WHOLE_DAY = (0, DAY_MINUTES)
_WEEKDAYS = 0b0011111
_MONDAY_TO_THURSDAY = (0b0001, 0b0010, 0b0100, 0b1000)
_MAPPERS_DAY = re.compile(r"\b(?:Mo|Tu|We|Th|Fr|Sa|Su)\b")
_OTHER_DAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun|daily|m\b|f\b)", re.IGNORECASE)
# Google leaves out the first am or pm only where it is the same as the second.
_BY_GOOGLE = re.compile(r"day: \d\d?:\d\d\s?(?:[AP]M\s?)?–\s?\d\d?:\d\d\s?[AP]M")


class _Role(Enum):
    """A token's part in its rule, which is days and then hours, or hours and then days."""

    DAYS_FIRST = auto()
    THEIR_HOURS = auto()
    HOURS_FIRST = auto()
    THEIR_DAYS = auto()
    EVERY_DAYS_HOURS = auto()  # at the start, with no days
    DAYS_ALONE = auto()  # at the end, with no hours


# How unusual it is that one role follows another, across no gap, a comma and a stop.
_COSTS: dict[tuple[_Role | None, _Role], tuple[int, int, int]] = {
    (None, _Role.DAYS_FIRST): (0, 0, 0),
    (None, _Role.HOURS_FIRST): (0, 0, 0),
    (None, _Role.EVERY_DAYS_HOURS): (3, 3, 3),
    (_Role.DAYS_FIRST, _Role.DAYS_FIRST): (0, 0, 4),
    (_Role.DAYS_FIRST, _Role.THEIR_HOURS): (0, 1, 2),
    (_Role.THEIR_HOURS, _Role.THEIR_HOURS): (0, 0, 1),
    (_Role.THEIR_HOURS, _Role.DAYS_FIRST): (0, 0, 0),
    (_Role.THEIR_HOURS, _Role.HOURS_FIRST): (3, 2, 1),
    (_Role.THEIR_HOURS, _Role.DAYS_ALONE): (9, 9, 9),
    (_Role.HOURS_FIRST, _Role.HOURS_FIRST): (0, 0, 1),
    (_Role.HOURS_FIRST, _Role.THEIR_DAYS): (0, 1, 5),
    (_Role.THEIR_DAYS, _Role.THEIR_DAYS): (0, 0, 4),
    (_Role.THEIR_DAYS, _Role.HOURS_FIRST): (0, 0, 0),
    (_Role.THEIR_DAYS, _Role.DAYS_FIRST): (4, 1, 0),
    (_Role.EVERY_DAYS_HOURS, _Role.EVERY_DAYS_HOURS): (0, 0, 0),
    (_Role.EVERY_DAYS_HOURS, _Role.DAYS_FIRST): (2, 0, 0),
    (_Role.EVERY_DAYS_HOURS, _Role.HOURS_FIRST): (2, 1, 0),
    (_Role.DAYS_ALONE, _Role.DAYS_ALONE): (0, 0, 0),
}
_OF_PARTING_A_PAIR = 5  # such as "Sat & Sun"
_OF_DAYS = (_Role.DAYS_FIRST, _Role.THEIR_DAYS, _Role.DAYS_ALONE)
_UNFINISHED = (None, _Role.DAYS_FIRST, _Role.HOURS_FIRST)
_STEPS = {
    is_days: [
        (*roles, costs) for roles, costs in _COSTS.items() if (roles[1] in _OF_DAYS) == is_days
    ]
    for is_days in (True, False)
}


@dataclass
class _Rule:
    named: list[Token] = field(default_factory=list)
    hours: list[Token] = field(default_factory=list)

    @property
    def days(self) -> int:
        # In "open 7 days, Mon-Fri 9-5", the hours are not every day's.
        masks = [token.days for token in self.named]
        some = reduce(or_, (mask for mask in masks if mask != EVERY_DAY), 0)
        return some or max(masks, default=EVERY_DAY)


def read(text: str, remarks: Remarks) -> Week:
    """Raises CellError. Rules add up, but a later one replaces the hours that it overlaps."""
    tokens = tokens_of(text, remarks)
    first = next((token.kind for token in tokens if token.kind is not Kind.FILLER), None)
    tokens = _without_breaks(days_and_hours(tokens, remarks), remarks)
    if not any(token.days for token in tokens) and first is Kind.UNKNOWN:
        raise not_hours()  # that word may well be its days
    spans = [token for token in tokens if token.kind is Kind.SPAN]
    if len(spans) > MOST_WINDOWS:
        raise CellError(f"has more than {MOST_WINDOWS} spans of time.")
    clocks = Clocks(spans, remarks, by_google=bool(_BY_GOOGLE.search(text)))
    by_mapper = bool(_MAPPERS_DAY.search(text)) and not _OTHER_DAY.search(text)
    week: Week = [[] for _ in range(7)]
    named_by = [0] * 7  # for each day, all the days of the last rule that named it
    rules = _rules(tokens, remarks)
    if any(count > 3 for days, count in Counter(rule.days for rule in rules).items() if days):
        remarks.doubt("It names the same day again and again.")
    for rule in rules:
        _remark_on(rule, remarks)
        days = rule.days
        if not (days and rule.hours):
            continue
        new = _spans(rule, clocks, max((end for _, end in week[days_of(days)[0]]), default=0))
        if by_mapper and any(";" in token.marks for token in rule.hours[1:]):
            remarks.doubt("Hours with no days before them are given to the days named last.")
        if any(overlap(one, other) for one, other in pairwise(new)):
            remarks.doubt(f"{days_text(days)} has hours that overlap.")
        for day in days_of(days):
            old, name = week[day], days_text(1 << day)
            apart = [span for span in old if new and not any(overlap(span, n) for n in new)]
            is_exception = named_by[day] & ~days and (rules[0].named or days.bit_count() < 5)
            if new and old and any(token.is_meal for token in rule.named + rule.hours):
                apart = old
            elif named_by[day] and new and not old:
                remarks.doubt(f"{name} is said to be both closed and open.")
            elif len(apart) < len(old) and not is_exception:
                if not new or not set(new) <= set(old):
                    remarks.doubt(f"It gives {name} twice, and the later hours are kept.")
            elif len(apart) < len(old) and by_mapper:
                apart = []
            elif apart and (len(apart) < len(old) or (by_mapper and ";" in text)):
                remarks.doubt(f"It gives {name} twice, and its hours are added up.")
            week[day], named_by[day] = [*apart, *new], days
    if rules[0].named:
        _doubt_missing_days(tokens, remarks)
    return _with_midnights_settled(week, text, remarks)


def _without_breaks(tokens: list[Token], remarks: Remarks) -> list[Token]:
    """Leave out the end of `9-5, closed 12-1`, and the start of `all day 9-5`."""
    kept: list[Token] = []
    for token in tokens:
        before = [each.kind for each in kept[-2:]] if token.kind is Kind.SPAN else []
        if before == [Kind.SPAN, Kind.CLOSED] and token.gap == Gap.NONE:
            kept.pop()
            remarks.doubt(f"The break {quoted(token.text)} is left out.")
        elif before and kept[-1].text in ("all day", "allday") and token.gap == Gap.NONE:
            kept[-1] = token
        else:
            kept.append(token)
    return kept


def _rules(tokens: list[Token], remarks: Remarks) -> list[_Rule]:
    rules: list[_Rule] = []
    last: _Role | None = None
    roles = _roles(tokens)
    for token, role in zip(tokens, roles, strict=True):
        parts_days = (last, role) == (_Role.THEIR_DAYS, _Role.DAYS_FIRST) and not token.gap
        if parts_days and rules[-1].hours[0].kind in OPEN:  # 9-9 Sat Sun 10-6
            remarks.doubt(f"It is not plain which hours are for {days_text(rules[-1].days)}.")
        if role is not last and role not in (_Role.THEIR_HOURS, _Role.THEIR_DAYS):
            rules.append(_Rule())
        (rules[-1].named if role in _OF_DAYS else rules[-1].hours).append(token)
        last = role
    if _Role.HOURS_FIRST in roles and _can_be_days_first(tokens):
        remarks.doubt("Some days are given the hours before them, and could mean those after them.")
    return rules


def _can_be_days_first(tokens: list[Token]) -> bool:
    """Whether all days have hours after them, and each `closed` has days before it."""
    closed_days = [
        last
        for last, token in zip([None, *tokens], tokens, strict=False)
        if token.kind is Kind.CLOSED
    ]
    return tokens[-1].kind is not Kind.DAYS and all(last and last.days for last in closed_days)


def _roles(tokens: list[Token]) -> list[_Role]:
    """The least unusual way to pair days with hours, by Viterbi's algorithm."""
    totals: dict[_Role | None, int] = {None: 0}
    came_from: list[dict[_Role, _Role | None]] = []
    first_days = next((token for token in tokens if token.days), None)
    for last, token in zip([None, *tokens], tokens, strict=False):
        # In "9-9, Sat, Sun 10-6", the first hours are not Saturday's.
        is_listed = last and last is first_days and last.days.bit_count() == 1
        is_pair = (is_listed and token.days.bit_count() == 1 and token.gap == Gap.COMMA) or (
            "&" in token.marks and not token.gap
        )
        # Only open hours share a rule: "9-5, closed" is two of them.
        may_repeat = token.kind is Kind.DAYS or (last and token.kind in OPEN and last.kind in OPEN)
        gap, before, totals = token.gap, totals, {}
        came_from.append({})
        for old, new, costs in _STEPS[token.kind is Kind.DAYS]:
            if old in before and (may_repeat or old is not new):
                parts_a_pair = bool(is_pair) and old in _OF_DAYS and old is not new
                total = before[old] + costs[gap] + _OF_PARTING_A_PAIR * parts_a_pair
                if total < totals.get(new, total + 1):
                    totals[new], came_from[-1][new] = total, old
    role = min((r for r in totals if r not in _UNFINISHED), key=totals.__getitem__, default=None)
    if role is None:
        raise not_hours()
    roles = []
    for step in reversed(came_from):
        assert role
        roles.append(role)
        role = step[role]
    return roles[::-1]


def _doubt_missing_days(tokens: list[Token], remarks: Remarks) -> None:
    """A scraper may keep only a list's first line, or lose one end of `Mon-Fri`."""
    named = reduce(or_, (token.days for token in tokens), 0)
    # A market may well open only from Friday to Sunday.
    has_lone_day = any(token.days in _MONDAY_TO_THURSDAY for token in tokens)
    if has_lone_day and (named & _WEEKDAYS).bit_count() <= 2:
        remarks.doubt(f"It says nothing of {days_text(EVERY_DAY & ~named)}.")


def _remark_on(rule: _Rule, remarks: Remarks) -> None:
    if len({token.text for token in rule.hours}) < len(rule.hours):
        remarks.doubt(f"{days_text(rule.days)} has the same hours twice, so days may be missing.")
    if any(not token.days for token in rule.named):
        remarks.note(reading.HOLIDAYS_LEFT_OUT)
    if not rule.hours and rule.days not in (0, EVERY_DAY):
        remarks.doubt(f"It gives no hours for {days_text(rule.days)}.")
    if rule.hours and any(token.gap == Gap.STOP for token in rule.named[1:]):
        remarks.doubt(f"{days_text(rule.days)} are taken to share their hours.")


def _spans(rule: _Rule, clocks: Clocks, after: int) -> list[Span]:
    """`after` is when the hours that its first day has already end."""
    spans = [_WHOLE_DAY for token in rule.hours if token.kind is Kind.ALL_DAY]
    after = after if after <= 15 * HOUR else 0  # a lunch, and not a day that this one replaces
    for token in rule.hours:
        if token.kind is Kind.SPAN:
            spans.append(clocks.span(token, after=after, is_last=token is rule.hours[-1]))
            after = spans[-1][1]
    return sorted(set(spans))


def _with_midnights_settled(week: Week, text: str, remarks: Remarks) -> Week:
    """By 00:00-00:00 a bank means closed, and a diner all day. The other days show which it is."""
    unsettled = sum(1 << day for day in range(7) if MIDNIGHT_TO_MIDNIGHT in week[day])
    others = [[span for span in spans if span != MIDNIGHT_TO_MIDNIGHT] for spans in week]
    lengths = [end - start for spans in others for start, end in spans]
    is_open = max(lengths, default=DAY_MINUTES) >= 16 * HOUR
    if unsettled and (lengths or not re.search("12|midn", text.casefold())):
        predicate = f"has 00:00-00:00 for {days_text(unsettled)}, which could be closed or all day."
        if is_open:
            remarks.doubt(f"It {predicate}")
        else:
            remarks.guess(predicate)
    return [
        spans or [_WHOLE_DAY] * (is_open and unsettled >> day & 1)
        for day, spans in enumerate(others)
    ]
