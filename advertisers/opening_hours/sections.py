"""Finding the store's own days and hours among a text's headings, departments and comments."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise

from advertisers.opening_hours import reading
from advertisers.opening_hours.reading import Remarks
from advertisers.opening_hours.tokens import DATE, Gap, Token, is_dash
from advertisers.opening_hours.vocabulary import Kind
from advertisers.opening_hours.week import days_from
from tabular.hours import EVERY_DAY
from tabular.problems import quoted

HOURS = (Kind.SPAN, Kind.ALL_DAY, Kind.CLOSED)
OPEN = (Kind.SPAN, Kind.ALL_DAY)
_HEADINGS = (Kind.STORE, Kind.DEPARTMENT, Kind.SEASON)
_HOLIDAY_ON = re.compile(
    r"(?:easter|[ps]h|.*holiday) |(?:thanksgiving|memorial day|labou?r day) (?:thu|mon)"
)
_NEVER_THE_STORE = re.compile(r"atm|drive|walk|holiday|special|happy|senior|staffed|phone|delivery")
_BLANK = re.compile(r":|- ?[,;|]")  # between two days, where the first has no hours
_SATURDAY = 1 << 5
_END = Token(Kind.FILLER, "")  # every reading shares it, so a step that may change it takes a copy


def days_and_hours(tokens: list[Token], remarks: Remarks) -> list[Token]:
    """Only DAYS and HOURS, with each range of days as one token."""
    tokens = _own_section(list(_without_fillers(tokens)), remarks)
    _place_today(tokens, remarks)
    _list_chained_days(tokens)
    _doubt_blank_days(tokens, remarks)
    _restore_dashes(tokens, remarks)
    tokens = _without_dated_days(_with_ranges(tokens, remarks), remarks)
    return _in_usual_order(_with_closed_days(tokens, remarks), remarks)


def _without_fillers(tokens: list[Token]) -> Iterator[Token]:
    """Their punctuation passes to the next token. Unknown words in a row become one."""
    marks, last = "", _END
    for token, following in pairwise([*tokens, replace(_END)]):
        if token.kind is Kind.PART_OF_DAY:  # "mornings 9-1", but not "closed Wed afternoon"
            token.kind = Kind.FILLER if following.kind is Kind.SPAN else Kind.UNKNOWN
        elif token.text == "open" and ":" in token.marks and last.days and following.days:
            token.kind = Kind.UNKNOWN  # "Mon: open, Tue: 9-5" is no closed Monday
        if token.kind in (Kind.FILLER, Kind.NUMBER, Kind.MEAL):
            following.is_meal = (token.is_meal or token.kind is Kind.MEAL) and not following.gap
            marks += token.marks + ":" * (token.text in ("hours", "hrs") and last.kind in _HEADINGS)
        elif token.kind is last.kind is Kind.UNKNOWN and not marks and token.marks == " ":
            last.text += f" {token.text}"
        else:
            last = replace(token, marks=marks + token.marks)
            marks = ""
            yield last


def _own_section(tokens: list[Token], remarks: Remarks) -> list[Token]:
    """What stands under no heading or under the store's, or else under the first heading."""
    uses = Counter(token.text for token in tokens if token.kind is Kind.DEPARTMENT)
    sections: dict[str, list[Token]] = {"": []}
    heading = before = ""
    unsure = []  # headings that may be mere words among the store's own hours
    is_aside = False  # as in "Mon 9-9 (pharmacy 9-6), Tue 9-9", where the heading soon ends
    for token, following in pairwise([*tokens, replace(_END)]):
        has_colon = ":" in following.marks
        if is_aside and (")" in token.marks or (token.kind is Kind.DAYS and uses[heading] > 1)):
            heading, is_aside = before, False
        if token.kind is Kind.ALL_DAY and _is_adjective(token, following, sections.get(heading)):
            following.kind = Kind.FILLER
            remarks.note(f"Hours under {quoted(following.text)} are not kept.")
        elif token.kind is Kind.FILLER:
            continue
        elif token.kind is Kind.STORE:
            heading = ""
        elif token.kind in _HEADINGS or (token.kind is Kind.UNKNOWN and has_colon):
            if token.kind is Kind.SEASON:
                remarks.doubt(reading.ONE_SEASON_KEPT)
            elif token.kind is Kind.UNKNOWN and following.kind in HOURS:
                _leave_out(token, following, remarks)  # it may be a day that is misspelt
                sections.setdefault(heading, []).append(replace(token, kind=Kind.DAYS))
                continue
            elif token.kind is Kind.DEPARTMENT:
                unsure += [token.text] * (token is not tokens[0] and not has_colon)
            elif token is not tokens[0]:
                remarks.doubt(f"What follows {quoted(token.text)} is left out.")
            before, heading = before if is_aside else heading, token.text
            is_aside = "(" in token.marks or (uses[heading] > 1 and following.kind in HOURS)
        elif token.kind is Kind.UNKNOWN:
            _leave_out(token, following, remarks)
        else:
            sections.setdefault(heading, []).append(token)
    _doubt_headings(sections, unsure, remarks)
    with_hours = [name for name, own in sections.items() if any(t.kind in OPEN for t in own)]
    if not with_hours:
        return sections[""]
    if with_hours[0] and (
        sections[""] or len(with_hours) > 1 or _NEVER_THE_STORE.match(with_hours[0])
    ):
        remarks.doubt(f"The hours under {quoted(with_hours[0])} are taken for the store's.")
    for name in sorted(sections.keys() - {"", with_hours[0]}):
        remarks.note(f"Hours under {quoted(name)} are not kept.")
    return sections[with_hours[0]]


def _doubt_headings(sections: dict[str, list[Token]], unsure: list[str], remarks: Remarks) -> None:
    """A true heading has hours under it, and starts the week again."""
    own_days = {token.days for token in sections[""]}
    for name in unsure:
        if name not in sections:
            remarks.doubt(f"It is not plain which hours {quoted(name)} is about.")
    for name, section in sections.items():
        first = next((token.days for token in section if token.days), EVERY_DAY)
        # As in "Mon-Fri 9-9, Deli: 9-5, Sat 9-6", where Saturday is the store's again.
        is_new = any(own_days) and not any(first & days for days in own_days)
        goes_on = name and is_new and section[0].kind in HOURS
        if (name in unsure and first not in (EVERY_DAY, *own_days)) or goes_on:
            remarks.doubt(f"What follows {quoted(name)} is left out.")


def _is_adjective(all_day: Token, following: Token, section: list[Token] | None) -> bool:
    """As in "Mon-Fri 9-5, 24 hour ATM"."""
    has_days = bool(section and section[-1].kind is Kind.DAYS)
    is_singular = all_day.text.endswith("r")
    return is_singular and not has_days and following.kind is Kind.DEPARTMENT and not following.gap


def _leave_out(word: Token, following: Token, remarks: Remarks) -> None:
    remarks.doubt(f"{quoted(word.text)} is not understood, and is left out.")
    if word.gap > following.gap:
        following.marks += word.marks


def _place_today(tokens: list[Token], remarks: Remarks) -> None:
    """A list that begins with today and tomorrow goes on to name the day after them."""
    named = [token for token in tokens if token.kind is Kind.DAYS and token.days]
    coming = 0
    for token in reversed(tokens):
        if token.kind is Kind.TODAY:
            token.kind, token.days = Kind.DAYS, (coming >> 1 | coming << 6) & EVERY_DAY
            if len(named) not in (5, 6) or coming.bit_count() != 1:
                token.days = 0
                if len(named) != 7:
                    remarks.doubt(f"The hours for {quoted(token.text)} are left out.")
        coming = token.days or coming


def _without_dated_days(tokens: list[Token], remarks: Remarks) -> list[Token]:
    """Easter Sunday and Thursday 28 Nov are one day of the year, unless each day has its date."""
    dated = []
    for one, other in pairwise(tokens):
        is_one_day = other.days.bit_count() == 1 or one.text in ("ph", "sh")
        if is_one_day and other.marks == " " and _HOLIDAY_ON.match(f"{one.text} {other.text}"):
            other.days = 0
        elif DATE in (one.text, other.text) and (one.days | other.days).bit_count() == 1:
            dated += [one if one.days else other] * (other.gap < Gap.STOP)
    if len(dated) >= 5:
        return [token for token in tokens if token.text != DATE]
    for day in dated:
        day.days = 0
        remarks.doubt(f"{day.text.title()} stands beside a date, so it is taken for that one day.")
    return tokens


def _doubt_blank_days(tokens: list[Token], remarks: Remarks) -> None:
    """In a list that goes day by day, `Sun - Mon 9-5` may be a Sunday with no hours."""
    pairs = [(one, other) for one, other in pairwise(tokens) if one.days.bit_count() == 1]
    if sum(other.kind in HOURS for _, other in pairs) < 5:
        return
    for one, other in pairs:
        is_loose = other.days and not re.fullmatch(r"\.?[-/,]| ?& ?|.*:.*", other.marks)
        if is_loose and one.days != _SATURDAY:
            remarks.doubt(f"{one.text.title()} is taken to share the next day's hours.")


def _list_chained_days(tokens: list[Token]) -> None:
    """Mon-Wed-Fri is three days, and beside it Tue-Thu is two."""
    chained = [
        token
        for three in zip(tokens, tokens[1:], tokens[2:], strict=False)
        if all(token.days for token in three)
        and is_dash(three[1].marks)
        and is_dash(three[2].marks)
        for token in three[1:]
    ]
    for token in chained:
        token.marks = "&"
    listed = sum({token.days for token in chained})
    for one, other in pairwise(tokens if chained else ()):
        if other.days == one.days << 2 and one.days << 1 & listed and is_dash(other.marks):
            other.marks = "&"


def _restore_dashes(tokens: list[Token], remarks: Remarks) -> None:
    """`Mon Sat 9am 5pm` is a range, since its times have lost their dash too."""
    has_lost_dashes = any(token.lacks_dash for token in tokens)
    runs = (list(run) for _, run in groupby(tokens, key=lambda token: token.kind in HOURS))
    for *earlier, one, other in (run for run in runs if len(run) > 1):
        mark = other.marks.removeprefix(".").strip(" *")
        if mark not in ("", "/") or {one.days.bit_count(), other.days.bit_count()} != {1}:
            continue
        length = days_from(one.days, other.days).bit_count()
        if has_lost_dashes and length > 2 and not (earlier or mark):
            other.marks = "-"
        elif length > 3 + len(mark) and (has_lost_dashes or not earlier):
            remarks.doubt(f"{one.text.title()} and {other.text.title()} may mean a range.")


def _in_usual_order(tokens: list[Token], remarks: Remarks) -> list[Token]:
    """Put each rule's days beside its hours, and a closed day after the hours of the others."""
    named = [token for token in tokens if token.kind is Kind.DAYS]
    first, hours = tokens[: len(named)], tokens[len(named) :]
    if len(hours) == len(named) > 1 and first == named and sum(t.days for t in named) == EVERY_DAY:
        # "Mon-Sat Sun 9-9 10-6", from a table that was read column by column
        pairs = zip(named, hours, strict=True)
        return [
            replace(t, marks=mark) for pair in pairs for t, mark in zip(pair, "; ", strict=True)
        ]
    kinds = {token.kind for token in tokens[:2]}
    is_parted = any(token.marks.strip() for token in tokens[2:3])
    if len(named) == 1 and kinds == {Kind.DAYS, Kind.CLOSED} and is_parted:
        if tokens[0] is named[0]:
            remarks.doubt("The hours with no days are given to all but the closed days.")
        return [*tokens[2:], replace(tokens[0], marks=";"), tokens[1]]  # "Closed Mondays, 9-5"
    return tokens


def _with_ranges(tokens: list[Token], remarks: Remarks) -> list[Token]:
    """Join `Mon-Fri` and `daily except Sun`, and drop the words that link."""
    kept: list[Token] = []
    link = _END
    for token in tokens:
        last = kept[-1] if kept else _END
        if token.kind in (Kind.TO, Kind.AND, Kind.EXCEPT):
            link = link if link.kind is Kind.EXCEPT else token
            continue
        if token.kind is last.kind is Kind.DAYS and link.kind is Kind.EXCEPT:
            last.days &= ~token.days
            last.text = "except"
            if not token.days:
                remarks.note(reading.HOLIDAYS_LEFT_OUT)
        elif token.kind is last.kind is Kind.DAYS and last.text == "except":
            last.days &= ~token.days
            remarks.doubt("It is not plain which of its days are excepted.")
        elif (
            token.kind is last.kind is Kind.DAYS
            and last.days.bit_count() == token.days.bit_count() == 1
            and (link.kind is Kind.TO or (link is _END and is_dash(token.marks)))
        ):
            if ":" in token.marks or last.days == token.days:
                remarks.doubt(f"{last.text.title()} to {token.text.title()} is not a plain range.")
            last.days = days_from(last.days, token.days)
        else:
            if link.kind is Kind.EXCEPT:
                kept.append(link)
            token.marks = link.marks + "&" * (link.kind is Kind.AND) + token.marks
            kept.append(token)
        link = _END
    return kept


def _with_closed_days(tokens: list[Token], remarks: Remarks) -> list[Token]:
    """Turn each other way of saying that a day is closed into CLOSED."""
    kept: list[Token] = []
    padded = [*tokens, _END, _END]
    for token, following, third in zip(padded, padded[1:], padded[2:], strict=False):
        last = kept[-1] if kept else _END
        if token.kind is Kind.BY_APPOINTMENT:
            if (last.kind in OPEN and token.gap == Gap.NONE) or following.kind is Kind.SPAN:
                remarks.doubt("Some of its hours are by appointment.")
            elif last.kind is Kind.DAYS or following.kind is Kind.DAYS:
                remarks.note("A day that is by appointment is taken to be closed.")
                kept.append(replace(token, kind=Kind.CLOSED))
            else:
                remarks.note(reading.COMMENTS_LEFT_OUT)
        elif token.kind is Kind.EXCEPT:
            if third.kind not in HOURS or third.gap:  # but not in "9-9 except Sun 10-6"
                kept.append(replace(token, kind=Kind.CLOSED))
        elif (
            token.days
            and last.days not in (0, token.days, EVERY_DAY)
            and _BLANK.search(token.marks)
        ):
            kept += [Token(Kind.CLOSED, ""), token]  # "Sun: , Mon: 9-5"
        elif token.kind is last.kind is Kind.CLOSED:
            if following.kind is Kind.DAYS and not is_dash(token.marks):  # not "closed - closed"
                kept.append(token)
        else:
            kept.append(token)
    return kept
