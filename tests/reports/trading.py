"""A few days of real decisions, for the tests of reports and of the admin."""

import csv
import io
from datetime import timedelta
from types import SimpleNamespace

from advertisers.models import Store
from allocation.decisions.models import Ad
from allocation.decisions.refunds import refund_undelivered
from allocation.redemptions import till
from messaging.models import Message
from reports.totals.refreshing import refresh
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON

DAY = NOON.date()
HOUR, A_DAY = timedelta(hours=1), timedelta(days=1)


def trade(customers=3):
    """A new campaign wins each customer on two days. Each also comes once at night."""
    place = factories.place()
    campaign = factories.campaign(bid=None, success_fee=1)
    campaign.bids.create(place=place, amount="0.50")
    people = [factories.customer() for _ in range(customers)]
    for customer in people:
        for at in (NOON, NOON + 10 * HOUR, NOON + A_DAY):
            ask(customer, place, at)
    Message.objects.update(status="sent")
    count()
    return SimpleNamespace(place=place, campaign=campaign, customers=people)


def count(days=2):
    refresh(DAY, DAY + (days - 1) * A_DAY, at=NOON + (days + 1) * A_DAY)


def redeem(ad, *, at):
    store = Store.objects.get(pk=ad.store_id)
    return till.redeem(store=store, ad_number=ad.number, amount=None, channel="api", at=at)


def refund(ad, *, at):
    Message.objects.filter(pk=ad.message_id).update(status="failed")
    refund_undelivered(at=at)


def first_ads():
    return list(Ad.objects.filter(day=DAY).order_by("pk"))


def rows_of(download):
    text = b"".join(download.streaming_content).decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))
