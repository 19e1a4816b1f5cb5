"""Whether a reply that was found late has been overtaken by what its writer did afterwards."""

from datetime import datetime, timedelta

from django.db.models.functions import Coalesce

from common.models import Carrier
from customers.models import ConsentRecord, Customer
from messaging import keywords
from messaging.keywords import Request
from messaging.languages.catalog import current_languages
from messaging.models import Reply

Channel = ConsentRecord.Channel

# Our clock dates what is done on the pages, and the gateway's a reply. In doubt, no ads go.
_CLOCK_SKEW = timedelta(minutes=1)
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
    """Whether acting on the reply now would undo a later wish. Lock the customer first."""
    if reply.written_at is None or (request := _request(reply)) not in _UNDONE_BY:
        return False
    handled = Reply.objects.filter(phone=reply.phone, due_at=None)
    later = handled.alias(time=Coalesce("written_at", "received_at")).filter(
        time__gt=reply.written_at
    )
    if request == Request.MUTE:  # an UNMUTE of something else does not undo it
        name = _muted(reply)
        return any(_request(each) in _UNDONE_BY[request] and _muted(each) == name for each in later)
    if any(_request(each) in _UNDONE_BY[request] for each in later):
        return True
    if request in keywords.ASKS_FOR_MORE:
        # Beyond retention, a later STOP by text may no longer be on record.
        if at - reply.written_at > timedelta(days=Carrier.load().visit_retention_days):
            return True
        return bool(customer and _left(customer, reply.written_at - _CLOCK_SKEW, reply.received_at))
    return bool(customer and _joined_on_a_page(customer, reply.written_at + _CLOCK_SKEW))


def _left(customer: Customer, since: datetime, found_at: datetime) -> bool:
    """Whether they opted out, paused or were held while the reply was missing.

    Earlier replies that were found with it take effect only after `found_at`, and do not count.
    """
    withdrawn = customer.consent_records.filter(purpose="texts", granted=False, at__gt=since)
    paused = customer.pauses.filter(
        started_at__range=(since + _CLOCK_SKEW, found_at), ended_at=None
    )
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
