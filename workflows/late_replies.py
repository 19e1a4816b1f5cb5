"""Whether a reply that was found late has been overtaken by what its writer did afterwards."""

from datetime import datetime, timedelta

from django.db.models.functions import Coalesce

from customers.models import ConsentRecord, Customer
from messaging import keywords, suppression
from messaging.keywords import Request
from messaging.languages.catalog import current_languages
from messaging.models import Reply
from workflows import joining

Channel = ConsentRecord.Channel

OVERTAKEN = "found too late"
# An older START could not be confirmed, and a restore may have lost what its writer did next.
_MORE_IS_GIVEN_WITHIN = timedelta(hours=1)
# Our clock dates what is done on the pages, and the gateway's a reply. In doubt, no ads go.
_CLOCK_SKEW = timedelta(minutes=1)
_ROUNDING = timedelta(seconds=1)  # the gateway's dates are rounded down
_UNDONE_BY: dict[Request | None, set[Request]] = {
    Request.STOP: {Request.START, Request.YES},
    Request.PAUSE: {Request.START, Request.YES},
    Request.UNCLEAR: {Request.START},
    None: {Request.START},  # the carrier may hold on all that is not understood
    Request.START: {Request.STOP, Request.PAUSE, Request.UNCLEAR},
    Request.YES: {Request.STOP, Request.PAUSE, Request.UNCLEAR},
    Request.MUTE: {Request.UNMUTE},
    Request.UNMUTE: {Request.MUTE},
}


def is_overtaken(reply: Reply, customer: Customer | None, *, at: datetime) -> bool:
    """Whether acting on the reply now could undo a later wish. Lock the customer first."""
    written_at = reply.written_at
    if written_at is None or (request := _request(reply)) not in _UNDONE_BY:
        return False
    handled = Reply.objects.filter(phone=reply.phone, due_at=None).exclude(outcome=OVERTAKEN)
    later = handled.alias(time=Coalesce("written_at", "received_at")).filter(time__gt=written_at)
    if request == Request.MUTE:  # an UNMUTE of something else does not undo it
        name = _muted(reply)
        return any(_request(each) in _UNDONE_BY[request] and _muted(each) == name for each in later)
    if any(_request(each) in _UNDONE_BY[request] for each in later):
        return True
    if request not in keywords.ASKS_FOR_MORE:
        return bool(customer and _joined_on_a_page(customer, written_at + _CLOCK_SKEW))

    # A later reply of any wording may have been read as an opt-out, in the inbox.
    if at - written_at > _MORE_IS_GIVEN_WITHIN or later.filter(outcome__contains="stopped"):
        return True
    asked_at = joining.asked_at(reply.phone)
    is_joining = asked_at is not None and asked_at < written_at + _ROUNDING
    if request == Request.YES and asked_at and not is_joining:
        return True  # it would agree to a request that its writer had not seen
    if customer is None:
        # An erasure leaves nothing but the opt-out, and ends any request to join.
        return not is_joining and suppression.is_suppressed(reply.phone)
    if max(customer.joined_at - _CLOCK_SKEW, customer.phone_since or written_at) > written_at:
        return True  # it may be the number's last holder's
    return _asked_for_less(customer, request, written_at, reply.received_at)


def _asked_for_less(
    customer: Customer, request: Request | None, written_at: datetime, found_at: datetime
) -> bool:
    """Whether they opted out, paused, muted or were held while the reply was missing.

    Earlier replies that were found with it take effect only after `found_at`, and do not count.
    """
    if request == Request.UNMUTE:
        return customer.mutes.filter(at__gt=written_at, at__lt=found_at).exists()
    withdrawn = customer.consent_records.filter(
        purpose="texts", granted=False, at__gt=written_at - _CLOCK_SKEW
    )
    paused = customer.pauses.filter(started_at__range=(written_at, found_at), ended_at=None)
    return withdrawn.exclude(channel=Channel.SMS).exists() or paused.exists()


def _joined_on_a_page(customer: Customer, since: datetime) -> bool:
    given = customer.consent_records.filter(purpose="texts", granted=True, channel=Channel.WEB)
    return given.filter(at__gt=since).exists()


def _request(reply: Reply) -> Request | None:
    added = current_languages().keywords
    if reply.keyword == Request.STOP or keywords.mutes_all(reply.body, added):
        return Request.STOP
    request = keywords.understand(reply.body, added)
    return request or (Request(reply.keyword) if reply.keyword else None)


def _muted(reply: Reply) -> str:
    return keywords.spelling(keywords.muted_name(reply.body, current_languages().keywords))
