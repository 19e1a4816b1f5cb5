"""Cutting a text of opening hours into days, spans of time, and the words around them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from advertisers.opening_hours import vocabulary
from advertisers.opening_hours.reading import Remarks
from advertisers.opening_hours.vocabulary import LONGEST_PHRASE, WORD, Kind
from tabular.hours import EVERY_DAY
from tabular.problems import CellError, quoted


class Gap(IntEnum):
    """How strongly punctuation parts a token from the one before it."""

    NONE = 0
    COMMA = 1
    STOP = 2


@dataclass(slots=True)
class Token:
    kind: Kind
    text: str
    marks: str = ""  # the punctuation before it
    days: int = 0
    times: tuple[str, str] = ("", "")  # of a span. The second is blank in "11am to close"

    @property
    def gap(self) -> Gap:
        if _STOP.search(self.marks):
            return Gap.STOP
        return Gap.COMMA if _COMMA.search(self.marks) else Gap.NONE


_STOP = re.compile(r"[;|\n•·⋅]")
_COMMA = re.compile(r"[,/~(、・]")
_DASH = re.compile(r"[.: ]*(?:-+|~|\.\.)[. ]*")

# A lone "a" before a number is Spanish for "to", or Czech for "and".
_HALF = r"(?:[ap]\.? ?m(?![a-z])\.?|[ap]m|(?<! )[ap](?![a-z])|p(?![a-z])|a(?![a-z]| \d))"
_UNIT = r"(?:hours|horas|heures|hrs?|hs|h|uhr|uur|u|hod|oclock)(?![a-z])\.?"
_NAMED = (
    r"(?:12(?::00)? ?(?:[ap]m )?)?(?:noon|midday|midnight|midnite|minuit|midi|medianoche)|12 ?n\b"
)
_MINUTES = (
    r"(?:(?:[:.]|h|u|: )\d\d(?::\d\d(?:\.0+)?)?|:0|,(?:00|30|45)(?![:.]\d)| ?h ?\d\d(?![:.]\d| ?h))"
)
_TIME = rf"(?:{_NAMED}|(?:\d\d?{_MINUTES}?|\d{{3,4}})(?!\d)(?: ?{_HALF})?(?: ?{_UNIT})?)"
_FULL_TIME = rf"(?:\d\d?:\d\d(?::\d\d)?(?!\d)(?: ?{_HALF})?|\d\d? ?[ap]m)"
_UNTIL = (
    r"(?:-+|~|to|un?till?|till?|thru|through|a las?|hasta(?: las?)?|alle(?: ore)?|as|ate|au?|bis"
    r"|tot|do|до)"
)
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|march|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])\.?"
)
_DATE = r"\d\d?(?:st|nd|rd|th)?(?![\d:]|\.\d| ?[ap]\.?m| ?- ?\d\d?(?::| ?[ap]))"
_PIECE = re.compile(
    r"(?P<filler>https?://\S+|\(?\d{3}\)?[ .-]\d{3}[.-]\d{4}|(?:gmt|utc) ?[+-]\d\d?(?::\d\d)?"
    r"|365 days(?: a year)?)"
    r"|(?P<daily>7 ?(?:days?(?: ?(?:a|per|/) ?week| of the week)?|j(?:ours)? ?(?:/|sur) ?7|/ ?7)"
    r"|\*$)"
    rf"|(?P<season>(?:{_MONTH}|mar)(?: {_DATE})? ?{_UNTIL} ?{_MONTH}(?: {_DATE})?"
    rf"|{_MONTH}(?: {_DATE})? ?{_UNTIL} ?mar(?![a-z])(?: {_DATE})?)"
    rf"|(?P<date>\d{{4}}-\d\d-\d\d|(?!24/)\d\d?/\d\d?(?:/\d{{2,4}})?(?![\d:]|\.\d| ?[-ap])"
    rf"|{_MONTH} ?{_DATE}(?:,? 20\d\d(?! ?-))?|\d\d?(?:st|nd|rd|th)? (?:of )?{_MONTH})"
    r"|(?P<all_day>24 ?[/x*-] ?7(?![\d:])(?: ?/ ?365)?|24 ?h? ?(?:/|sur) ?24h?)"
    rf"|(?P<start>{_TIME}) ?{_UNTIL} ?(?:(?P<end>{_TIME})|(?:close|closing|late)(?![a-z]))"
    rf"|(?P<opens>{_FULL_TIME})(?:[ ,/:]+|[ ,]*clos(?:es?|ing)(?: at)?:? ?)"
    rf"(?P<closes>{_FULL_TIME})(?! ?{_UNTIL} ?\d)"
    r"|(?P<hours_24>24[ -]?(?:hours?|horas|heures|hrs?|hs?|ore|stunden|std|uur)(?![a-z])"
    r"(?: (?:a|per) day)?|(?<=open )24(?![\d:]))"
    rf"|(?P<word>{WORD})|(?P<number>{_FULL_TIME}|\d+(?:st|nd|rd|th)?)"
)
_STATUS = r"(?:open|closed)(?: now)?\W{1,3}(?:closes|opens|until)(?: at)?"
_RESPELLINGS = [
    (re.compile(spelling), plain)
    for spelling, plain in (
        (r"(?<![a-z/&,])s ?[-/&] ?s(?![a-z])", "sat-sun"),
        (r"\b(?:any|all)(?=:? ?(?:\d|noon|midnight|closed|off))", "daily"),
        (r"\bmwf\b", "m/w/f"),
        (r"\btu?th\b", "tu/th"),
        (r"\bt(?=\d\d:\d\d)", ""),  # ISO 8601's T09:00
        (r"(?<=\d)時(?!間)(?:(\d\d)分)?", r"h\1"),
        # What a page said at the moment when it was read.
        (
            rf"^{_STATUS} {_TIME}(?! ?[-\d:])",
            "",
        ),
    )
]
_KINDS = {
    "number": Kind.NUMBER,
    "filler": Kind.FILLER,
    "season": Kind.SEASON,
    "all_day": Kind.ALL_DAY,
    "hours_24": Kind.ALL_DAY,
}
DATE = "a date"  # the text of a token that is one


def tokens_of(text: str, remarks: Remarks) -> list[Token]:
    """Raises CellError if it has more stray numbers than spans."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)  # ClosedMonday
    text = re.sub(r"[^\S\n]+", " ", vocabulary.folded(text))
    for spelling, plain in _RESPELLINGS:
        text = spelling.sub(plain, text)
    pieces = list(_pieces(text))
    if strays := [piece.text for piece in pieces if piece.kind is Kind.NUMBER]:
        fault = f"has {quoted(strays[0])}, which is no part of a span such as 09:00-18:00."
        if len(strays) > sum(piece.kind in (Kind.SPAN, Kind.ALL_DAY) for piece in pieces):
            raise CellError(fault)
        remarks.guess(fault)
    words = [piece.text for piece in pieces if piece.kind is Kind.UNKNOWN]
    language, *rivals = vocabulary.languages_of(words)
    tokens = list(_with_meanings(pieces, language))
    named = [token for token in tokens if token.kind is Kind.DAYS]
    if language == "en":
        if unsure := [token.text for token in named if token.text in ("t", "s")]:
            remarks.guess(f"has the day {unsure[0].upper()}, which could be one of two.")
    elif language != "de":
        for rival in map(vocabulary.phrases, rivals):
            if any(rival.get((day.text,), (0, day.days))[1] != day.days for day in named):
                remarks.doubt("Its days have other meanings in another language.")
    return tokens


def is_dash(marks: str) -> bool:
    return bool(_DASH.fullmatch(marks))


def _pieces(text: str) -> Iterator[Token]:
    """Each word is UNKNOWN as yet."""
    read = 0
    for found in _PIECE.finditer(text):
        marks, group = text[read : found.start()], found.lastgroup or ""
        read = found.end()
        if start := found["start"] or found["opens"]:
            end = found["end"] or found["closes"] or ""
            yield Token(Kind.SPAN, found[0], marks, times=(start, end))
        elif group == "daily":
            yield Token(Kind.DAYS, found[0], marks, EVERY_DAY)
        elif group == "date":
            yield Token(Kind.DAYS, DATE, marks)
        else:
            yield Token(_KINDS.get(group, Kind.UNKNOWN), found[0], marks)


def _with_meanings(pieces: list[Token], language: str) -> Iterator[Token]:
    """Look up the longest phrase that each word begins."""
    phrases, at = vocabulary.phrases(language), 0
    while at < len(pieces):
        first = pieces[at]
        words: list[str] = []
        for piece in pieces[at : at + LONGEST_PHRASE]:
            if piece.kind is not Kind.UNKNOWN or (words and piece.marks not in (" ", "-", "/")):
                break
            words.append(piece.text)
        while words and tuple(words) not in phrases:
            words.pop()
        if words:
            kind, days = phrases[tuple(words)]
            first = Token(kind, " ".join(words), first.marks, days)
        yield first
        at += len(words) or 1
