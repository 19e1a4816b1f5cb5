"""Cutting a text of opening hours into days, spans of time, and the words around them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from advertisers.opening_hours import vocabulary
from advertisers.opening_hours.reading import Remarks
from advertisers.opening_hours.vocabulary import LONGEST_PHRASE, WORD, Kind
from tabular.hours import DAY_NAMES, EVERY_DAY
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
    is_meal: bool = False  # it follows a word such as "brunch"

    @property
    def lacks_dash(self) -> bool:
        """As `9am 5pm` does, when a scraper has dropped all that is not ASCII."""
        return self.kind is Kind.SPAN and self.text in (" ".join(self.times), "".join(self.times))

    @property
    def gap(self) -> Gap:
        if _STOP.search(self.marks):
            return Gap.STOP
        return Gap.COMMA if _COMMA.search(self.marks) else Gap.NONE


_STOP = re.compile(r"[;|\n•·⋅]")
_COMMA = re.compile(r"[,/~(、・]")
_DASH = re.compile(r"[.: ]*(?:[-~_>=?]+(?: -)?|\.\.)[. ]*")

# A lone "a" before a number is Spanish for "to", or Czech for "and".
_HALF = r"(?:[ap]\.? ?m(?![a-z])\.?|[ap]m|(?<! )[ap](?![a-z])|p(?![a-z])|a(?![a-z]| \d))"
_UNIT = r"(?:hours|horas|heures|hrs?|hs|h|uhr|uur|u|hod|oclock)(?![a-z])\.?"
_NAMED = (
    r"(?:12(?::00)? ?(?:[ap]m )?)?(?:noon|midday|midnight|midnite|minuit|midi|medianoche)|12 ?n\b"
    r"|(?:12(?::00)? ?)?mid\b|12(?::00)? ?mn\b|12m(?! ?[-:\d])\b"
)
_MINUTES = (
    r"(?:(?:[:.]|h|u|: )\d\d(?::\d\d(?:\.0+)?)?|:0|,(?:00|30|45)(?![:.]\d)| ?h ?\d\d(?![:.]\d| ?h))"
)
_TIME = rf"(?:{_NAMED}|(?:\d\d?{_MINUTES}?|\d{{3,4}})(?!\d)(?: ?{_HALF})?(?: ?{_UNIT})?)"
_FULL_TIME = rf"(?:\d\d?(?::\d\d(?::\d\d)?|\.[03]0)(?!\d)(?: ?{_HALF})?|\d\d? ?[ap]\.?m\.?)"
_UNTIL = (
    r"(?:-+|~|to|un?till?|till?|thru|through|a las?|hasta(?: las?)?|alle(?: ore)?|as|ate|au?|bis"
    r"|tot|do|до)"
)
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|march|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])\.?"
)
_DATE = r"\d\d?(?:st|nd|rd|th)?(?![:.]?\d| ?[ap]\.?m| ?- ?\d\d?(?::| ?[ap]))"
_PIECE = re.compile(
    r"(?P<filler>https?://\S+|\(?\d{3}\)?[ .-]\d{3}[.-]\d{4}|(?:gmt|utc) ?[+-]\d\d?(?::\d\d)?"
    r"|365 days(?: a year)?)"
    r"|(?P<daily>7 ?(?:days?(?: ?(?:a|per|/) ?week| of the week)?|j(?:ours)? ?(?:/|sur) ?7|/ ?7)"
    r"|\*$)"
    rf"|(?P<season>(?:{_MONTH}|mar)(?: {_DATE})? ?{_UNTIL} ?{_MONTH}(?: {_DATE})?"
    rf"|{_MONTH}(?: {_DATE})? ?{_UNTIL} ?mar(?![a-z])(?: {_DATE})?)"
    rf"|(?P<date>\d{{4}}-\d\d-\d\d|(?!24/)\d\d?/\d\d?(?:/\d{{2,4}})?(?![:.]?\d| ?[-ap])"
    rf"|{_MONTH} ?{_DATE}(?: ?(?:and|&|/) ?\d\d?(?:st|nd|rd|th))?(?:,? 20\d\d(?! ?-))?"
    rf"|\d\d?(?:st|nd|rd|th)? (?:of )?{_MONTH})"
    r"|(?P<all_day>24 ?[/x*-] ?7(?![\d:])(?: ?/ ?365)?|24 ?h? ?(?:/|sur) ?24h?)"
    rf"|(?P<start>{_TIME}) ?{_UNTIL} ?(?:(?P<end>{_TIME})|(?:close|closing|late)(?![a-z]))"
    rf"|(?P<opens>{_FULL_TIME}|{_NAMED})(?:[ ,/:]+|(?<=[ap]m)|[ ,]*clos(?:es?|ing)(?: at)?:? ?)"
    rf"(?P<closes>{_FULL_TIME}|{_NAMED})(?! ?{_UNTIL} ?\d)"
    r"|(?P<hours_24>24[ -]?(?:hours?|horas|heures|hrs?|hs?|ore|stunden|std|uur)(?![a-z])"
    r"(?: (?:a|per) day)?|(?<=open )24(?![\d:]))"
    rf"|(?P<word>{WORD})|(?P<number>{_FULL_TIME}|\d+(?:st|nd|rd|th)?)"
)
_STATUS = r"(?:open|closed)(?: now| today)?\W{1,3}(?:closes|opens|until)(?: at)?"
_MOMENT = rf"\b({'|'.join(name[:3] for name in DAY_NAMES)})[a-z]*\.? (?:at |@ ?)?({_TIME})"
# A gym's "Monday 5am - Friday 9pm". In "Mon 9am - 5pm - Tue 9am - 5pm", the spans go on.
_STRETCH = re.compile(rf"{_MOMENT} ?{_UNTIL} ?{_MOMENT}(?![:.]?\d| ?[ap]| ?{_UNTIL} ?\d)")
_SOME_DAYS = rf"(?:\b(?:{'|'.join(name[:3] for name in DAY_NAMES)})[a-z]*\b[ .&/,-]*)+"
_RESPELLINGS = [
    (re.compile(spelling), plain)
    for spelling, plain in (
        (r"(?<=\d\d):(?= ?[ap]m)", ""),  # 9:00:AM
        (r"翌(?=\d(?!\d))", "0"),  # Japanese for "the next day's"
        (r"(?<![\d:.])(\d\d?)(?: :|[; ])([03]0 ?[ap]m)", r"\1:\2"),  # 9;30pm
        (r" \?+ ", " - "),  # what a wrong code page makes of a dash
        (r"\b(sat|saturday|sun|sunday):[ -]*$", r"\1: closed"),
        (r"(?<![a-z/&,])s ?[-/&] ?s(?![a-z])", "sat-sun"),
        (r"\b(?:any|all)(?=[:,]? ?(?:\d|noon|midnight|closed|off))", "daily"),
        # A mere label, as in "Weekends: 11am-11pm (Fri-Sat)" and "Weekends: Fri-Sat 11am-11pm".
        (
            rf"(?<![\w.] )\bweek(?:day|end)s?: ?"
            rf"(?=\(?{_SOME_DAYS}|{_TIME} ?- ?{_TIME} ?\({_SOME_DAYS}\))",
            "",
        ),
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
_PORTUGUESE_DAYS = ("segunda", "terça", "quarta", "quinta", "sexta")  # 2ª to 6ª
_INITIALS = {"t": 0b0001010, "s": 0b1100000}
DATE = "a date"  # the text of a token that is one


def tokens_of(text: str, remarks: Remarks) -> list[Token]:
    """Raises CellError if it has more stray numbers than spans."""
    text = re.sub(r"(?:(?<=[a-z]{2})|(?<=CLOSED))(?=[A-Z][a-z])", " ", text)  # ClosedMonday
    text = re.sub("([2-6])ª", lambda found: _PORTUGUESE_DAYS[int(found[1]) - 2], text)
    text = re.sub(r"[^\S\n]+", " ", vocabulary.folded(text))
    for spelling, plain in _RESPELLINGS:
        text = spelling.sub(plain, text)
    pieces = list(_pieces(_STRETCH.sub(_day_by_day, text)))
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
        _settle_initials(named, remarks)
        _doubt_broken_halves(tokens, remarks)
    elif "12m" in text:
        remarks.doubt('"12m" could be noon or midnight.')
    elif language != "de":
        for rival in map(vocabulary.phrases, rivals):
            if any(rival.get((day.text,), (0, day.days))[1] != day.days for day in named):
                remarks.doubt("Its days have other meanings in another language.")
    return tokens


def is_dash(marks: str) -> bool:
    return bool(_DASH.fullmatch(marks))


def _day_by_day(stretch: re.Match[str]) -> str:
    names = [name[:3] for name in DAY_NAMES]
    first, opens, last, closes = stretch.groups()
    start = names.index(first)
    between = (names * 2)[start + 1 : start + (names.index(last) - start) % 7]
    if not between:  # one night, or a list of times that has lost its days
        return stretch[0]
    hours = "24 hours" if re.fullmatch(r"(12(:00)? ?)?(a.*|mid.*)", opens) else f"{opens}-midnight"
    return f"{first} {hours}; {'/'.join(between)} 24 hours; {last} midnight-{closes}"


def _settle_initials(named: list[Token], remarks: Remarks) -> None:
    """T and S each begin two days. The days that the text names around them may tell which."""
    for at, token in enumerate(named):
        if not (both := _INITIALS.get(token.text)):
            continue
        others = [each for each in named[:at] + named[at + 1 :] if each.text not in _INITIALS]
        likely = both & ~sum({each.days for each in others if each.days.bit_count() == 1})
        if likely == both:
            before = named[at - 1].days * (at > 0 and not is_dash(token.marks))
            after = sum(each.days for each in named[at + 1 : at + 2] if each.text not in _INITIALS)
            likely &= before << 1 | after >> 1 | after << 6
        if likely.bit_count() == 1:
            token.days = likely
            continue
        remarks.guess(f"has the day {token.text.upper()}, which could be one of two.")
        if token.text == "s" and at == 0 and len(named) > 1:  # an American week
            token.days = 1 << 6


def _doubt_broken_halves(tokens: list[Token], remarks: Remarks) -> None:
    """In `9am-6m, Sat 10am-4pm`, the m is what is left of pm, and no Monday."""
    for time, token, following in zip(tokens, tokens[1:], tokens[2:], strict=False):
        is_beside = time.kind is Kind.SPAN and token.text == "m" and not token.marks.strip()
        if (
            is_beside
            and following.days
            and len(following.text) > 2
            and not is_dash(following.marks)
        ):
            remarks.doubt(f"The M after {quoted(time.text)} is taken for Monday.")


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
