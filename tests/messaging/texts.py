import struct
from datetime import timedelta

from django.utils import timezone

from messaging import outbox
from messaging.models import Message
from tests import factories


def queue_ad(body="Cafe: a free biscuit", *, phone=None, at=factories.NOON, **fields):
    """An ad in the outbox, to a new consenting customer unless a phone is given."""
    text = {"picture": "", "timezone": "", "not_after": at + timedelta(minutes=15), **fields}
    phone = phone or factories.customer().phone
    [pk] = outbox.queue_ads([outbox.AdText(phone=phone, body=body, created_at=at, **text)])
    return Message.objects.get(pk=pk)


def status_of(message):
    return Message.objects.get(pk=message.pk).status


def queue_now(body="Cafe: a free biscuit", **fields):
    return queue_ad(body, at=timezone.now(), **fields)


def statuses():
    return list(Message.objects.order_by("pk").values_list("status", flat=True))


def settled():
    """Nothing waits to be sent, or for the gateway's answer."""
    return not {"queued", "sending"} & set(statuses())


def deliver_sm(text, *, source="12125550101", ton=1, npi=1, esm_class=0, coding=0, options=b""):
    """In hexadecimal, for the centre to write as it is."""
    addresses = bytes([0, ton, npi]) + source.encode() + b"\0\0\0" + b"55555\0"
    fields = bytes([esm_class, 0, 0, 0, 0, 0, 0, coding, 0, len(text)])
    body = addresses + fields + text + options
    return (struct.pack(">LLLL", 16 + len(body), 5, 0, 900) + body).hex()
