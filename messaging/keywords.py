"""What a reply asks for. Any plain way of saying stop counts; opting in takes the keyword."""

import re
import unicodedata
from collections.abc import Mapping
from enum import StrEnum

from messaging import phrases, sentences, typos, vocabulary


class Request(StrEnum):
    STOP = "stop"
    UNCLEAR = "unclear"  # it may mean stop, so a person reads it
    START = "start"
    YES = "yes"
    PAUSE = "pause"
    HELP = "help"
    POINTS = "points"
    MUTE = "mute"
    UNMUTE = "unmute"
    REACTION = "reaction"  # or an automatic reply: nobody is waiting for an answer


MAY_MEAN_STOP = (Request.STOP, Request.UNCLEAR)
ASKS_FOR_MORE = (Request.START, Request.YES, Request.UNMUTE)
# The operator's keywords, by `spelling`. They do not make their language one that we read.
Added = Mapping[str, Request]

# Each counts when it is the whole reply, manners and repeats apart.
_KEYWORDS = {
    Request.STOP: "stop stopall unsubscribe cancel end quit revoke optout optoff remove leave td "
    "delete block exit out off enough spam withdraw nomore nothanks nothankyou turnoff switchoff "
    "dontwant donotwant halt stpo sotp tsop stp sto st0p 5top stip stol srop syop dtop stob "
    "arret arrete arretez desabonner alto baja basta para parar pare paren detener detente "
    "cancelar cancela cancelen nomas nogracias salir fin eliminar borrar quitar terminar "
    "abmelden ende sair стоп отписаться 退订 停止 توقف 수신거부",
    Request.START: "start restart unstop resume unpause subscribe optin "
    "iniciar comenzar empezar reanudar alta",
    Request.YES: "yes si",
    Request.PAUSE: "pause snooze pausa pausar",
    Request.HELP: "help info aide ayuda informacion",
    Request.POINTS: "points point balance puntos saldo",
}
_MUTING = re.compile(
    r"\W*(?:please\W+)?(?:(?P<un>unmute|reactivar)|mute|silenciar?)\b\W*(?P<name>.*)",
    re.IGNORECASE | re.DOTALL,
)
# Opting in is not among them: a sentence that holds "start" or "yes" is no consent.
_ASKED_IN_A_SENTENCE = {
    Request.PAUSE: re.compile(
        r"^(please |can you |can i |i want to |quiero )?(paus[ea]r?|snooze)\b"
    ),
    Request.POINTS: re.compile(r"\b(my|many) points\b|\bpoints balance\b|\b(mis|cuantos) puntos\b"),
    Request.HELP: re.compile(r"\b(help|ayuda)\b"),
}
_CLAUSES = re.compile(r"((?:(?! - )[^\n.,!?;:])+)(\??)")
_REASON = re.compile(r"\b(?:because|b?c[ou]z|porque)\b(?! of)", re.IGNORECASE)


def understand(body: str, added: Added | None = None) -> Request | None:
    """What a reply asks for, by the built-in words and the operator's `added` keywords."""
    if not added:
        return _understand(body)
    if request := added.get(spelling(body)):
        return request
    opening = _CLAUSES.search(body)
    if opening and not opening[2] and added.get(spelling(opening[1])) == Request.STOP:
        return Request.STOP
    request = _understand(_with_english_mute(body, added))
    if request in (Request.STOP, Request.MUTE, Request.REACTION):
        return request
    may_stop = any(added.get(spelling(word)) == Request.STOP for word in plain_words(body).split())
    return Request.UNCLEAR if may_stop else request


def asks_nothing(words: str, added: Added) -> bool:
    """Whether they hold no keyword and nothing that we read as a request, in any language."""
    each_and_all = [*plain_words(words).split(), words]
    has_keyword = any(
        spelling(each) in added or built_in(each) == Request.STOP for each in each_and_all
    )
    return not has_keyword and _meaning(words, hold_foreign=False) is None


def built_in(word: str) -> Request | None:
    """What a built-in keyword asks for. Unlike `understand`, it loads no language's word list."""
    if (muting := _MUTING.match(word)) and not muting["name"]:
        return Request.UNMUTE if muting["un"] else Request.MUTE
    return _keyword(plain_words(word))


def spelling(keyword: str) -> str:
    """What is left to compare once case, accents, spaces and repeats are gone."""
    return _without_repeats(plain_words(keyword))


def _with_english_mute(body: str, added: Added) -> str:
    """The reply, with MUTE or UNMUTE in place of an operator's word for it at the start."""
    words = body.split()
    for count in (3, 2, 1):
        request = added.get(spelling(" ".join(words[:count])))
        if request in (Request.MUTE, Request.UNMUTE):
            return " ".join([request, *words[count:]])
    return body


def _understand(body: str) -> Request | None:
    if muting := _MUTING.match(body):
        if not muting["un"]:
            return Request.MUTE  # a brand's name may hold "stop", so its handler looks further
        return Request.STOP if _meaning(muting["name"]) == Request.STOP else Request.UNMUTE
    if phrases.REACTION.fullmatch(body) or phrases.RECEIPT.match(body):
        return Request.REACTION
    own_words = phrases.QUOTED_TEXT.sub("\n", body)
    own_words, ads_sent_back = phrases.WHOLE_AD.subn("\n", own_words)
    if ads_sent_back and body.lstrip().startswith("STOP"):
        return Request.STOP
    if own_words != body and not plain_words(own_words):
        return Request.UNCLEAR if ads_sent_back else Request.REACTION
    return _meaning(own_words)


def muted_name(body: str, added: Added | None = None) -> str:
    """What follows MUTE or UNMUTE."""
    muting = _MUTING.match(_with_english_mute(body, added or {}))
    return muting["name"].strip() if muting else ""


def mutes_all(body: str, added: Added) -> bool:
    """Whether it is a MUTE of everything, such as MUTE ALL, which counts as a STOP."""
    if understand(body, added) != Request.MUTE:
        return False
    name = muted_name(body, added)
    return understand(name, added) == Request.STOP or name.lower() in ("all", "todo")


def plain_words(body: str) -> str:
    # 0x19 is what is left of a curly apostrophe when UCS-2 is read a byte at a time.
    letters = unicodedata.normalize("NFKD", re.sub("['’`´]| \x19", "", body)).casefold()
    visible = "".join(each for each in letters if unicodedata.category(each) not in ("Mn", "Cf"))
    words = re.findall(r"[^\W_]+", visible.replace("#", " number "))
    return " ".join(phrases.SHORTHAND.get(word, word) for word in words)


def _meaning(body: str, *, hold_foreign: bool = True) -> Request | None:
    if request := _keyword(plain_words(body)):
        return request
    body = typos.unmasked(body)
    words = plain_words(body)
    parts = _CLAUSES.findall(_REASON.sub(",", body))
    written = [(plain_words(text), bool(mark)) for text, mark in parts]
    written = [(text, mark) for text, mark in written if text]
    if phrases.STOP_SIGNS.fullmatch(body) or _says_stop(written):
        return Request.STOP
    corrected = [(typos.corrected(text), mark) for text, mark in written]
    if corrected != written and _only_says_stop(corrected):
        return Request.STOP
    if phrases.OPENS_WITH_STOP.match(words):
        return Request.UNCLEAR
    if phrases.AUTOMATIC.search(words):
        return Request.REACTION
    if _ASKED_IN_A_SENTENCE[Request.PAUSE].search(words):
        return Request.PAUSE
    if (
        phrases.ANGRY_SIGNS.search(body)
        or _without_repeats(words) in ("no", "nope", "nah")
        or sentences.may_say_stop(sentences.clauses(written))
        or (corrected != written and sentences.may_say_stop(sentences.clauses(corrected)))
        or _has_a_stop_keyword(corrected)
        or _says_stop_but_for_a_word(corrected)
        or (hold_foreign and _is_foreign(body))
    ):
        return Request.UNCLEAR
    asked = (request for request, asks in _ASKED_IN_A_SENTENCE.items() if asks.search(words))
    return next(asked, None)


def _says_stop(written: list[tuple[str, bool]]) -> bool:
    """Whether these clauses, each in plain words and with or without a "?", clearly opt out."""
    reply = sentences.clauses(written)
    words = " ".join(text for text, _ in written)
    # "Leave it" or "enough", beside much else, is an everyday phrase and is only held.
    is_plain = phrases.STANDARD_KEYWORD.search(words) or sentences.is_short(reply)
    return (
        bool(is_plain and _has_a_stop_keyword(written))
        or bool(phrases.COMPLAINS.search(words))
        or sentences.says_stop(reply)
    )


def _only_says_stop(guess: list[tuple[str, bool]]) -> bool:
    """Whether a guess at what was meant opts out. It counts only if it is about nothing else."""
    return _says_stop(guess) and not sentences.topics(sentences.clauses(guess))


def _says_stop_but_for_a_word(written: list[tuple[str, bool]]) -> bool:
    """Whether one wrong word keeps a reply from being an opt-out."""
    is_question = any(mark for _, mark in written)
    words = " ".join(text for text, _ in written)
    return any(_only_says_stop([(each, is_question)]) for each in typos.other_readings(words))


def _has_a_stop_keyword(written: list[tuple[str, bool]]) -> bool:
    """Whether a keyword stands alone, before a signature or beside a sentence that says why."""
    texts = [text for text, _ in written]
    first = [] if texts[:1] == ["cancel that"] else texts[:1]  # takes back their own last text
    later = filter(phrases.STANDARD_KEYWORD.search, texts[1:])
    return any(_keyword(text) == Request.STOP for text in [" ".join(texts), *first, *later])


def _is_foreign(body: str) -> bool:
    clauses = _CLAUSES.findall(vocabulary.prose(body))
    return vocabulary.is_foreign([plain_words(text) for text, _ in clauses])


def _keyword(words: str) -> Request | None:
    bare = "".join(dict.fromkeys(phrases.MANNERS.sub("", words).split()))
    return _REQUESTS.get(_without_repeats(words)) or _REQUESTS.get(_without_repeats(bare))


def _without_repeats(words: str) -> str:
    """Drop spaces and repeats, so that "stop", S.T.O.P, "stooop" and STOPSTOP are the same."""
    letters = re.sub(r"(.)\1+", r"\1", words.replace(" ", ""))
    return letters[: (letters + letters).find(letters, 1)]


_REQUESTS = {
    _without_repeats(plain_words(word)): request
    for request, words in _KEYWORDS.items()
    for word in words.split()
}
