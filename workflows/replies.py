"""What a text from a customer's phone or a store's does, and the one answer that it gets."""

from collections.abc import Callable
from copy import copy
from datetime import datetime, timedelta
from typing import NamedTuple

from django.conf import settings
from django.db import transaction
from django.utils.translation import gettext, ngettext

from allocation.redemptions import by_text
from common import audit_log, local_formats
from common.errors import Refusal
from common.models import Carrier
from common.phones import equivalents
from common.throttles import Throttle
from customers import consent, languages, points
from customers.consent import Channel
from customers.models import Customer
from messaging import keywords, outbox, reactions, suppression
from messaging.keywords import Request
from messaging.languages import writing
from messaging.languages.catalog import current_languages
from messaging.models import HelpText, Message, Reply
from workflows import holds, joining, late_replies, reply_mutes, sending

# Answers cost money, and two machines would answer each other for ever.
_ANSWERS = Throttle("answers by text", attempts=20, per=timedelta(hours=1))
_HINTS = Throttle("hints by text", attempts=2, per=timedelta(hours=1))
_ANSWER_WITHIN = timedelta(hours=1)
_CONFIRM_WITHIN = timedelta(minutes=5)  # an opt-out may be confirmed only just after the request


class _Result(NamedTuple):
    outcome: str
    answer: str = ""
    throttle: Throttle | None = _ANSWERS


def handle(reply: Reply, *, at: datetime) -> str:
    """Runs in the inbox's transaction. Returns what came of it, for the operator."""
    known = current_languages()
    request = keywords.understand(reply.body, known.keywords)
    if reactions.is_reaction(reply.body, phone=reply.phone, added=known.keywords):
        request = Request.REACTION
    # Twilio reports YES as START, but here it also confirms joining, and ends no hold.
    is_yes = (request, reply.keyword) == (Request.YES, Request.START)
    if reply.keyword and request != Request.STOP and not is_yes:
        request = Request(reply.keyword)
    if _is_for_the_till(reply, request):
        result = _redeem(reply, at)
    else:
        customer = consent.lock_by_phone(reply.phone)
        if late_replies.is_overtaken(reply, customer, at=at):
            return late_replies.OVERTAKEN
        tag = known.to_answer(reply.body, customer.language if customer else "")
        act = _ACTIONS[request] if request else _hint
        result = writing.write(tag, lambda: act(reply, copy(customer), at))
    within = _CONFIRM_WITHIN if result.outcome.startswith("stopped") else _ANSWER_WITHIN
    is_timely = reply.written_at is None or at - reply.written_at < within
    if result.answer and is_timely and _may_answer(reply.phone, result.throttle, at):
        name = Carrier.load().name
        named = result.answer if result.outcome == "joined" else f"{name}: {result.answer}"
        _queue_answer(reply, named, at=at)
    return result.outcome


@transaction.atomic
def opt_out_at_gateway(phone: str, *, at: datetime) -> None:
    wording = "The SMS gateway reports that this phone has opted out."
    _opt_out(phone, channel=Channel.GATEWAY, wording=wording, at=at)


@transaction.atomic
def review(reply: Reply, *, opts_out: bool, actor: object, at: datetime) -> None:
    """A person's verdict on a reply in the inbox. Ads resume once none of that phone's waits."""
    customer = consent.lock_by_phone(reply.phone)
    waiting = Reply.objects.filter(phone=reply.phone, needs_review=True)
    if not waiting.filter(pk=reply.pk).exists():
        reply.refresh_from_db()
        detail = f"This reply has been dealt with already ({reply.outcome}), so nothing was done."
        raise Refusal("already_reviewed", detail, status=409)
    if reply.outcome == "held":
        reply.outcome = "stopped after review" if opts_out else "not an opt-out"
        if opts_out:
            answer = languages.write(customer, lambda: _stop(reply, copy(customer), at)).answer
            if answer and at - (reply.written_at or reply.received_at) < _CONFIRM_WITHIN:
                _queue_answer(reply, f"{Carrier.load().name}: {answer}", at=at)
    reply.needs_review = False
    reply.save(update_fields=["outcome", "needs_review"])
    if customer and not waiting.exists():
        consent.release(customer, at=at)
    audit_log.record(actor=actor, action="reviewed", subject=reply, outcome=reply.outcome)


def _is_for_the_till(reply: Reply, request: Request | None) -> bool:
    """Whether a store's phone sent it. One that also gets ads is held if it may be opting out."""
    if request not in (None, Request.HELP, Request.UNCLEAR) or not by_text.is_a_stores(reply.phone):
        return False
    gets_ads = Customer.objects.filter(phone=reply.phone, text_consent=True)
    return request != Request.UNCLEAR or not gets_ads.exists()


def _opt_out(phone: str, *, channel: Channel, wording: str, at: datetime) -> None:
    """For every customer on that mobile, since a list may hold its number in two forms."""
    for form in sorted({phone} | sending.known_phones(equivalents(phone))):
        if customer := consent.stop(form, channel=channel, wording=wording, at=at):
            holds.end(customer, at=at)


def _stop(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if suppression.is_suppressed(reply.phone) and not (customer and customer.text_consent):
        return _Result("already stopped")
    _opt_out(reply.phone, channel=Channel.SMS, wording=reply.body, at=at)
    answer = gettext("You are unsubscribed and will get no more texts. Reply START to undo this.")
    if customer is None:
        # Perhaps a customer's, in a form that we did not recognise.
        Reply.objects.filter(pk=reply.pk).update(needs_review=True)
        return _Result("stopped, but no customer", answer, throttle=None)
    return _Result("stopped", answer, throttle=None)


def _hold(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if customer is None or not customer.text_consent:
        return _Result("not understood")
    # Hints that were used up must not keep them from hearing how to resume.
    throttle = _HINTS if customer.held else _ANSWERS
    consent.hold(customer, at=at)
    Reply.objects.filter(pk=reply.pk).update(needs_review=True)
    answer = gettext(
        "Offers are on hold while we read your message. Reply STOP to end them, "
        "or START to carry on."
    )
    return _Result("held", answer, throttle)


def _start(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    customer = consent.start(reply.phone, channel=Channel.SMS, wording=reply.body, at=at)
    if customer is None:
        return _not_a_customer()
    holds.end(customer, at=at)
    if not customer.location_consent:
        answer = gettext("Texts are on, but offers need your location. Allow it at %(url)s")
        return _Result("started", answer % {"url": _account_url()})
    answer = gettext(
        "Offers are on: up to %(count)s a month. "
        "Msg & data rates may apply. Reply HELP for help or STOP to end."
    )
    return _Result("started", answer % {"count": customer.plan.monthly_ads})


def _yes(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if joined := joining.confirm_by_reply(reply.phone, reply=reply.body, at=at):
        return _Result("joined", joining.welcome(joined, at=at), throttle=None)
    if customer and customer.held:  # "yes" may as well confirm that they meant to stop
        return _hold(reply, customer, at)
    return _start(reply, customer, at)


def _pause(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if customer is None:
        return _not_a_customer()
    consent.pause(customer, at=at)
    answer = gettext("Offers are paused, and your location is not used. Reply START to carry on.")
    return _Result("paused", answer)


def _mute(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    added = current_languages().keywords
    name = keywords.muted_name(reply.body, added)
    try:
        if customer and (answer := reply_mutes.mute(customer, name, at=at)):
            return _Result("muted", answer)
    except Refusal:
        return _hold(reply, customer, at)
    # They want less of something, and we cannot tell what.
    return (_stop if keywords.mutes_all(reply.body, added) else _hold)(reply, customer, at)


def _unmute(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if customer is None:
        return _not_a_customer()
    name = keywords.muted_name(reply.body, current_languages().keywords)
    if answer := reply_mutes.unmute(customer, name):
        return _Result("unmuted", answer)
    answer = gettext("We found no such mute. See yours at %(url)s")
    return _Result("nothing to unmute", answer % {"url": _account_url()})


def _points(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if customer is None:
        return _not_a_customer()
    account = points.account(customer, at=at)
    balance, reward = local_formats.number(account.balance), account.earned.total
    if reward.is_discount:
        answer = ngettext(
            "You have %(points)s point, and %(percent)s%% off this month's bill.",
            "You have %(points)s points, and %(percent)s%% off this month's bill.",
            account.balance,
        ) % {"points": balance, "percent": local_formats.number(reward.amount)}
    else:
        answer = ngettext(
            "You have %(points)s point, and get %(reward)s for this month.",
            "You have %(points)s points, and get %(reward)s for this month.",
            account.balance,
        ) % {"points": balance, "reward": local_formats.plain(reward.in_words)}
    if account.next_tier_adds:
        more = gettext("%(points)s more will raise your reward.")
        answer += " " + more % {"points": local_formats.number(account.points_to_next_tier or 0)}
    return _Result("points", answer)


def _help(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    own = dict(HelpText.objects.values_list("language", "text"))
    # The carrier's own words in another language come before ours, as they hold its contact.
    for tag in (*current_languages().preferences(writing.readers_tag()), *own):
        if tag in own:
            return _Result("help", own[tag])
    answer = gettext(
        "Offers near you. Reply STOP to end, PAUSE, START, MUTE or POINTS. "
        "Msg & data rates may apply. Help: %(url)s"
    )
    return _Result("help", answer % {"url": _account_url()})


def _hint(reply: Reply, customer: Customer | None, at: datetime) -> _Result:
    if customer is None or suppression.is_suppressed(reply.phone):
        return _Result("not understood")
    if customer.text_consent and Carrier.load().hold_replies_not_understood:
        return _hold(reply, customer, at)
    answer = gettext("Sorry, we did not understand. Reply STOP to end texts, or HELP for more.")
    return _Result("not understood", answer, _HINTS)


_ACTIONS: dict[Request, Callable[[Reply, Customer | None, datetime], _Result]] = {
    Request.STOP: _stop,
    Request.UNCLEAR: _hold,
    Request.START: _start,
    Request.YES: _yes,
    Request.PAUSE: _pause,
    Request.MUTE: _mute,
    Request.UNMUTE: _unmute,
    Request.POINTS: _points,
    Request.HELP: _help,
    Request.REACTION: lambda *_: _Result("reaction"),
}


def _not_a_customer() -> _Result:
    answer = gettext("This number has not joined. Join at %(url)s")
    return _Result("not a customer", answer % {"url": _account_url()})


def _redeem(reply: Reply, at: datetime) -> _Result:
    outcome, text = by_text.redeem(phone=reply.phone, body=reply.body, at=at)
    return _Result(outcome, text, {"redeemed": None, "help": _HINTS}.get(outcome, _ANSWERS))


def _queue_answer(reply: Reply, body: str, *, at: datetime) -> None:
    """Answer a reply, unless the gateway has done so or its sender is no phone number."""
    if reply.answered or not reply.phone.startswith("+"):
        return
    outbox.queue(body, phone=reply.phone, at=at, kind=Message.Kind.REPLY, valid_for=_ANSWER_WITHIN)


def _may_answer(phone: str, throttle: Throttle | None, at: datetime) -> bool:
    try:
        if throttle:
            throttle.take(phone, at=at)
    except Refusal:
        return False
    return True


def _account_url() -> str:
    return f"{settings.PUBLIC_URL}/account/"
