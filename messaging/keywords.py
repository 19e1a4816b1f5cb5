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


_KEYWORDS = {
    Request.STOP: "stop stopall unsubscribe unsub cancel end quit revoke optout remove leave "
    "nomore arret alto baja parar cancelar",
    Request.START: "start unstop resume unpause subscribe optin",
    Request.YES: "yes",
    Request.PAUSE: "pause snooze",
    Request.HELP: "help info",
    Request.POINTS: "points point balance",
}
_POLITE = re.compile(
    r"\b(please|pls|plz|thanks|thank you|thx|now|just|ok|okay|hi|hello|my|me|it|all|the|ads)\b"
)
_OURS = (
    r"((all|any|the|these|those|this|your|my|more|further|of|such|text) ){0,4}"
    r"(texts?|texting|txts?|messages?|messaging|msgs?|sms|ads?|adverts?|advertising|offers?"
    r"|spam|subscription|service|membership|consent|alerts|notifications|marketing)"
)
_CONTACT = r"(text|txt|message|msg|sms|contact|send|spam|bother)\w*"
_MY_NUMBER = r"(me|(my|this) (phone )?number)"
_WAYS_TO_SAY_STOP = [
    r"sto+p+(all)?|unsub\w*|opt(ing|ed)? ?(me )?out|revoke",
    rf"(cancel|end|quit|cease|discontinue|withdraw|block|no|enough|turn off) {_OURS}",
    rf"(quit|cease|dont|do not|never) (ever )?{_CONTACT}",
    rf"(dont|do not|no longer) (want|wish|need) (to (get|receive) )?({_OURS}|these|this|them)",
    r"(want|like|wish) to (cancel|quit|leave|end this)",
    rf"(remove|delete|drop|lose) {_MY_NUMBER}|(take|get) {_MY_NUMBER} off",
    r"leave me alone|go away|wrong number|not interested",
]
_MEANS_STOP = re.compile(rf"\b({'|'.join(_WAYS_TO_SAY_STOP)})\b")
# A phone's reaction to an ad quotes it, and so quotes how to stop.
_DOES_NOT = re.compile(
    r"\b(reply stop to \w+( out)?|(dont|do not|never) (want to )?(stop|unsubscribe|opt out|cancel)"
    r"|(bus|train|non|one|pit|next|last) stop|stop (by|in|at|over))\b"
)


def understand(body: str) -> Request | None:
    words = _plain_words(body)
    for spelling in (words, _POLITE.sub("", words)):
        if request := _REQUESTS.get(_skeleton(spelling)):
            return request
    return Request.STOP if _MEANS_STOP.search(_DOES_NOT.sub(".", words)) else None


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
