"""What a reply asks for. Any plain way of saying stop counts; opting in takes the keyword."""

import re
import unicodedata
from enum import StrEnum


class Request(StrEnum):
    STOP = "stop"
    START = "start"
    YES = "yes"
    PAUSE = "pause"
    HELP = "help"
    POINTS = "points"


# Each counts when it is the whole reply, manners and repeats apart.
_KEYWORDS = {
    Request.STOP: "stop stopall unsubscribe cancel end quit revoke optout optoff remove leave "
    "delete block exit out off enough spam withdraw nomore nothanks nothankyou turnoff switchoff "
    "dontwant stpo sotp stp st0p arret arretez desabonner alto baja basta parar detener cancelar "
    "nomas abmelden стоп",
    Request.START: "start restart unstop resume unpause subscribe optin",
    Request.YES: "yes",
    Request.PAUSE: "pause snooze",
    Request.HELP: "help info",
    Request.POINTS: "points point balance",
}
_STOP_SIGNS = re.compile("\\s*([🛑⛔🚫]\ufe0f?\\s*)+")
_MANNERS = re.compile(
    r"\b(please|pls|plz|thanks|thank you|very much|thx|now|just|ok|okay|hi|hello|already|again"
    r"|i|me|my|us|it|this|that|these|them|all|everything|the|ads|offers|texts|messages)\b"
)
_OURS = (
    r"((all|any|anymore|the|these|those|this|your|my|more|further|of|such|text) ){0,4}"
    r"(texts?|texting|txts?|messages?|messaging|msgs?|sms|ads?|adverts?|advertising|offers"
    r"|spam|subscription|service|membership|account|consent|alerts|notifications|marketing)"
)
_THEM = rf"({_OURS}|these|this|them|anymore|any more)"
_CONTACT = r"(text|txt|message|msg|sms|contact|send|spam|bother)\w*"
_MY_NUMBER = r"(me|us|(my|our|this) (phone )?(number|name|data|details))"
_WAYS_TO_SAY_STOP = [
    r"(please|pls|plz)?sto+p+(all|it|now|please|pls|2\w+|text\w*|send\w*)?",
    r"(un|de) ?sub?scri\w*|unsub\w*|unenroll?|opt(ing|ed)? ?(me )?out",
    r"revoke|cease|desist|discontinue|deactivate|terminate",
    rf"(cancel|end|quit|withdraw|block|disable|delete|enough|(turn|switch) off) {_OURS}",
    rf"no ?more( of)? {_THEM}|^no ?more|^(please )?no {_OURS}( please| thanks|$)",
    rf"(quit|dont|do not|never|no need to) (ever )?{_CONTACT}",
    rf"(dont|do not|no longer|rather not) ((want|wish|need) )?(to )?((get|receive) )?{_THEM}",
    rf"(dont|do not|no longer) (want|wish) (you )?(to )?(be )?{_CONTACT}",
    r"(dont|do not|didnt|did not|never|no longer) (consent|agree to|agreed to|sign(ed)? up)",
    r"(want|like|wish) (out|to (cancel|quit|leave|end this))",
    rf"(remove|delete|drop|lose) {_MY_NUMBER}|(take|get|count|sign) {_MY_NUMBER} (off|out)",
    r"(off|from) (the |this |your )?(\w+ )?list|(fuck|piss|bugger) off|is spam",
    r"leave me (alone|be)|go away|wrong (number|person)|(not|no longer) interested",
]
_MEANS_STOP = re.compile(rf"\b({'|'.join(_WAYS_TO_SAY_STOP)})\b")
# A phone's reaction to an ad quotes it, and so quotes how to stop.
_DOES_NOT = re.compile(
    r"\b(reply stop to \w+( out)?|(dont|do not) (want to )?(stop|unsubscribe|opt out|cancel)"
    r"|(bus|train|non|one|pit|next|last) stop|stop by"
    r"|(ill|will|can i|can|might|may|gonna|going to) stop (in|at|over))\b"
)
# Opting in is not among them: a sentence that holds "start" or "yes" is no consent.
_ASKED_IN_A_SENTENCE = {
    Request.PAUSE: re.compile(r"^(please |can you |can i |i want to )?(pause|snooze)\b"),
    Request.POINTS: re.compile(r"\b(my|many) points\b|\bpoints balance\b"),
    Request.HELP: re.compile(r"\bhelp\b"),
}


def understand(body: str) -> Request | None:
    words = _plain_words(body)
    if request := _keyword(words):
        return request
    if _MEANS_STOP.search(_DOES_NOT.sub(".", words)) or _opens_with_stop(body):
        return Request.STOP
    if "reply stop to" in words:
        return None  # the words are an ad's, and not the customer's
    asked = (request for request, asks in _ASKED_IN_A_SENTENCE.items() if asks.search(words))
    return next(asked, None)


def _keyword(words: str) -> Request | None:
    bare = "".join(dict.fromkeys(_MANNERS.sub("", words).split()))
    return _REQUESTS.get(_skeleton(words)) or _REQUESTS.get(_skeleton(bare))


def _opens_with_stop(body: str) -> bool:
    """Before a signature, or a sentence that says why."""
    opening = re.split(r"[\n.,!;]| - ", body.strip())[0]
    return bool(_STOP_SIGNS.fullmatch(body)) or _keyword(_plain_words(opening)) == Request.STOP


def _plain_words(body: str) -> str:
    letters = unicodedata.normalize("NFKD", re.sub("['’`]", "", body)).casefold()
    visible = "".join(each for each in letters if unicodedata.category(each) not in ("Mn", "Cf"))
    return " ".join(re.findall(r"[^\W_]+", visible))


def _skeleton(words: str) -> str:
    """The same for S.T.O.P, "stooop" and "stop"."""
    return re.sub(r"(.)\1+", r"\1", words.replace(" ", ""))


_REQUESTS = {
    _skeleton(word): request for request, words in _KEYWORDS.items() for word in words.split()
}
