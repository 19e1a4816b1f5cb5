"""Reading replies from Twilio's list of messages, since it never posts a failed one again."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from django.utils import timezone
from twilio.rest import Client

from messaging import senders
from messaging.gateways.base import Incoming

_PAGE_SIZE = 1_000  # the most that Twilio documents, which its SDK does not enforce
# Each listing goes back this much further, for clocks that differ and messages that show up late.
_OVERLAP = timedelta(minutes=5)
_KEYWORDS = {
    *("stop", "stopall", "unsubscribe", "cancel", "end", "quit", "revoke", "optout"),
    *("start", "unstop", "help", "info"),
}


def twilio_answers(body: str, *, to: str) -> bool:
    """Twilio answers its keywords itself, but not for a short code outside Advanced Opt-Out."""
    return body.strip().lower() in _KEYWORDS and not senders.is_short_code(to)


def replies_to(sender: str, client: Client, *, since: datetime) -> Iterator[Incoming]:
    """Every reply to one of our senders since that time, and some earlier ones, newest first."""
    later: Counter[tuple[str, datetime | None]] = Counter()
    for each in _messages(sender, client, since - _OVERLAP):
        if each.direction != "inbound" or sender not in (each.to, each.messaging_service_sid):
            continue
        phone, body, second = each.from_ or "", each.body or "", _date_of(each)
        # Twilio's dates are whole seconds, so the list's order ranks a phone's replies within one.
        later[phone, second] += 1
        yield Incoming(
            phone,
            body,
            timezone.now(),
            each.sid,
            answered=twilio_answers(body, to=each.to or sender),
            written_at=second and second - timedelta(microseconds=later[phone, second]),
        )


def _messages(sender: str, client: Client, since: datetime) -> Iterator[Any]:
    # There is no filter for a Messaging Service, so its list also holds all that we sent.
    ours = {} if senders.is_messaging_service(sender) else {"to": sender}
    page = client.messages.page(date_sent_after=since, page_size=_PAGE_SIZE, **ours)
    while page:
        messages = list(page)
        yield from messages
        # Twilio documents its filter as a day, so it may go on to older pages than we asked for.
        if messages and all((each.date_sent or since) < since for each in messages):
            return
        page = page.next_page()


def _date_of(message: Any) -> datetime | None:
    return message.date_created or message.date_sent
