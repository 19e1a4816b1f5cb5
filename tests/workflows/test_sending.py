"""The last check before the wire, on the advertiser's side."""

from datetime import timedelta

import pytest

from advertisers.models import Advertiser, Campaign, LedgerEntry, Store
from allocation.decisions.refunds import refund_undelivered
from customers import mutes
from messaging.models import Message
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from workflows.sms import claims


@pytest.mark.parametrize(
    ("model", "change", "named"),
    [
        (Campaign, {"status": "paused"}, "paused or ended"),
        (Campaign, {"status": "ended"}, "paused or ended"),
        (Campaign, {"ends_on": NOON.date() - timedelta(days=1)}, "paused or ended"),
        (Campaign, {"review": "rejected"}, "campaign is no longer approved"),
        (Advertiser, {"status": "suspended"}, "advertiser is no longer approved"),
        (Store, {"standing": "suspended"}, "store was closed or suspended"),
    ],
)
def test_a_queued_ad_that_may_no_longer_run_is_dropped_and_refunded(carrier, model, change, named):
    factories.campaign()
    ask(factories.customer(), factories.place())
    model.objects.update(**change)
    assert claims.claim(gateway="smpp", limit=9, at=NOON).to_send == []
    assert named in Message.objects.get(status="cancelled").reason
    assert refund_undelivered(at=NOON) == 1
    assert sum(entry.amount for entry in LedgerEntry.objects.all()) == 0


@pytest.mark.parametrize("by", ["advertiser_id", "category"])
def test_a_mute_drops_the_ad_that_is_already_queued(carrier, by):
    owner, customer = factories.campaign().advertiser, factories.customer()
    Advertiser.objects.update(category="Coffee  Shops")
    ask(customer, factories.place())
    mutes.mute(customer, at=NOON, **{by: owner.pk if by == "advertiser_id" else "coffee shops"})
    assert claims.claim(gateway="smpp", limit=9, at=NOON).to_send == []
