"""An ad, and what its customer and store do next."""

import io
from datetime import timedelta
from decimal import Decimal

from PIL import Image

from allocation.decisions.models import Ad
from allocation.redemptions import complaints, till
from allocation.redemptions.models import Channel
from common.errors import Refusal
from messaging.models import Message
from places.models import Place
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON

HOUR = timedelta(hours=1)


def send_ad(customer=None, at=NOON):
    """A real ad, from whichever campaign wins."""
    answer = ask(customer or factories.customer(), Place.objects.first() or factories.place(), at)
    assert answer.sent, answer.reason
    return Ad.objects.get(pk=answer.ad_id)


def redeem(ad, amount=None, **options):
    defaults = {"store": ad.store, "ad_number": ad.number, "channel": Channel.TILL}
    amount = None if amount is None else Decimal(amount)
    return till.redeem(amount=amount, **{**defaults, "at": ad.at + HOUR, **options})


def void(redemption, at=None, **options):
    return till.void(
        store=redemption.store,
        confirmation_number=redemption.confirmation_number,
        actor="cashier",
        at=at or redemption.recorded_at + HOUR,
        **options,
    )


def photo(kind="PNG", size=(60, 90), **options):
    file = io.BytesIO()
    Image.new("RGB", size, "ivory").save(file, kind, **options)
    file.seek(0)
    return file


def complain(ad, **options):
    defaults = {"customer": ad.customer, "ad_number": ad.number, "receipt": photo()}
    times = {"visited_at": ad.at + HOUR, "at": ad.at + 2 * HOUR}
    return complaints.file(**{**defaults, **times, **options})


def uphold(complaint, amount=None, at=None):
    at = at or complaint.filed_at + HOUR
    return complaints.uphold(complaint, amount=amount, actor="operator", at=at)


def refusal_code(call, *arguments, **options):
    """None if the call is not refused."""
    try:
        call(*arguments, **options)
    except Refusal as refusal:
        return refusal.code
    return None


def notices(customer):
    texts = Message.objects.filter(phone=customer.phone, kind="notice").order_by("pk")
    return list(texts.values_list("body", flat=True))
