"""What a text from a customer's phone or a store's does, and the one answer that it gets."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

from django.conf import settings

from advertisers.models import Store
from allocation.numbers import base32
from allocation.redemptions import amounts, till
from allocation.redemptions.models import Channel as TillChannel
from common.errors import Refusal
from common.models import Carrier
from common.throttles import Throttle
from customers import consent, joining, points
from customers.consent import Channel
from customers.models import Customer
from messaging import inbox, keywords, suppression
from messaging.keywords import Request
from messaging.models import Reply

# Answers cost money, and two machines would answer each other for ever.
_ANSWERS = Throttle("answers by text", attempts=20, per=timedelta(hours=1))
_HINTS = Throttle("hints by text", attempts=2, per=timedelta(hours=1))
_NUMBER_LENGTH = base32.DIGITS + 1
_HOW_TO_REDEEM = "Text an ad's number, then the amount spent if you like, such as 12.50."


class _Result(NamedTuple):
    outcome: str
    answer: str = ""
    throttle: Throttle | None = _ANSWERS


def handle(reply: Reply, *, at: datetime) -> str:
    """Runs in the inbox's transaction. Returns what came of it, for the operator."""
    request = keywords.understand(reply.body)
    store = Store.objects.filter(phone=reply.phone).first()
    if store and request in (None, Request.HELP):
        result = _redeem(reply, store, at)
    else:
        act = _ACTIONS[request] if request else _hint
        result = act(reply, consent.lock_by_phone(reply.phone), at)
    if result.answer and _may_answer(reply.phone, result.throttle, at):
        name = Carrier.load().name
        named = result.answer if result.outcome == "joined" else f"{name}: {result.answer}"
        inbox.answer(reply, named, at=at)
    return result.outcome


def opt_out_at_gateway(phone: str, *, at: datetime) -> None:
    wording = "The SMS gateway reports that this phone has opted out."
    consent.stop(phone, channel=Channel.GATEWAY, wording=wording, at=at)


def _stop(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if suppression.is_suppressed(reply.phone) and not (customer and customer.text_consent):
        return _Result("already stopped")
    consent.stop(reply.phone, channel=Channel.SMS, wording=reply.body, at=at)
    answer = "You are unsubscribed and will get no more texts. Reply START to undo this."
    return _Result("stopped", answer, throttle=None)


def _start(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    customer = consent.start(reply.phone, channel=Channel.SMS, wording=reply.body, at=at)
    if customer is None:
        return _not_a_customer()
    if not customer.location_consent:
        answer = f"Texts are on, but offers need your location. Allow it at {_account_url()}"
        return _Result("started", answer)
    answer = (
        f"Offers are on: up to {customer.plan.monthly_ads} a month. "
        "Msg & data rates may apply. Reply HELP for help or STOP to end."
    )
    return _Result("started", answer)


def _yes(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if joined := joining.confirm_by_reply(reply.phone, reply=reply.body, at=at):
        return _Result("joined", joining.welcome(joined.plan), throttle=None)
    return _start(reply, customer, at)


def _pause(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if customer is None:
        return _not_a_customer()
    consent.pause(customer)
    answer = "Offers are paused, and your location is not used. Reply START to carry on."
    return _Result("paused", answer)


def _points(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if customer is None:
        return _not_a_customer()
    account = points.account(customer, at=at)
    answer = (
        f"You have {account.balance:,} point{'' if account.balance == 1 else 's'}, "
        f"and {account.discount_percent.normalize():f}% off this month's bill."
    )
    if account.next_tier:
        answer += f" {account.points_to_next_tier:,} more will raise your discount."
    return _Result("points", answer)


def _help(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    answer = (
        "Offers near you. Reply STOP to end, PAUSE, START or POINTS. "
        f"Msg & data rates may apply. Help: {_account_url()}"
    )
    return _Result("help", answer)


def _hint(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if customer is None or suppression.is_suppressed(reply.phone):
        return _Result("not understood")
    answer = "Sorry, we did not understand. Reply STOP to end texts, or HELP for more."
    return _Result("not understood", answer, _HINTS)


_ACTIONS: dict[Request, Callable[[Reply, Customer | None, datetime], _Result]] = {
    Request.STOP: _stop,
    Request.START: _start,
    Request.YES: _yes,
    Request.PAUSE: _pause,
    Request.POINTS: _points,
    Request.HELP: _help,
}


def _not_a_customer() -> _Result:
    return _Result("not a customer", f"This number has not joined. Join at {_account_url()}")


def _redeem(reply: Reply, store: Store, at: datetime) -> _Result:
    number, amount = _number_and_amount(reply.body)
    if not re.search(r"[\d-]", number) and len(number) != _NUMBER_LENGTH:
        return _Result("help", _HOW_TO_REDEEM, _HINTS)
    try:
        redemption = till.redeem(
            store=store,
            ad_number=number,
            amount=amounts.read(amount),
            channel=TillChannel.SMS,
            at=at,
        )
    except Refusal as refusal:
        return _Result(refusal.code.replace("_", " "), f"Not redeemed. {refusal.detail}")
    answer = f"Redeemed. Confirmation {redemption.confirmation_number}. {redemption.ad.offer}"
    return _Result("redeemed", answer, throttle=None)


def _number_and_amount(body: str) -> tuple[str, str]:
    """The number may be typed in groups, so it is as many words as fit in one."""
    words = re.sub(r"(?i)^\s*redeem\b", "", body).split()
    count = 1
    while count < len(words) and len(base32.plain("".join(words[: count + 1]))) <= _NUMBER_LENGTH:
        count += 1
    return " ".join(words[:count]), " ".join(words[count:])


def _may_answer(phone: str, throttle: Throttle | None, at: datetime) -> bool:
    try:
        if throttle:
            throttle.take(phone, at=at)
    except Refusal:
        return False
    return True


def _account_url() -> str:
    return f"{settings.PUBLIC_URL}/account/"
