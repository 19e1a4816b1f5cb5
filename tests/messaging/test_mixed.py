"""Everything that can go wrong, in a seeded order, against a real `send_sms`."""

import os
import random
import time

import pytest
from django.utils import timezone

from advertisers.models import Advertiser, Campaign
from allocation.decisions.models import Ad
from allocation.decisions.refunds import refund_undelivered
from customers import consent
from customers.models import Customer
from messaging.models import Reply
from reports.audit.running import audit
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.messaging.texts import settled
from tests.waiting import eventually
from workflows.privacy.erasure import erase

pytestmark = pytest.mark.django_db(transaction=True)
STOPS = ["STOP", "no more texts", "Número equivocado", "TD"]


class Market:
    def __init__(self, centre, seed):
        self.centre, self.random = centre, random.Random(seed)
        self.place, self.plan = factories.place(), factories.plan()
        self.campaigns = [factories.campaign(bid=bid) for bid in ("0.50", "0.40", "0.30")]
        self.stopped, self.must_not_go = set(), set()

    def sell(self):
        customer = factories.customer(plan=self.plan)
        return customer, ask(customer, self.place, at=timezone.now())

    def mishap(self, customer, sale, *, is_down):
        """While the centre is down the ad is surely still queued, so it must never go."""
        ours = Campaign.objects.filter(external_id=sale.campaign_id)
        match self.random.choice(["stop", "stop", "pause", "erase", "campaign", "suspend"]):
            case "stop":
                self.centre.hold(customer.phone, self.random.choice(STOPS))
                self.stopped.add(customer.phone)
            case "pause":
                consent.pause(customer, at=timezone.now())
            case "erase":
                erase(customer, channel="web", actor="test", at=timezone.now())
            case "campaign":
                ours.update(status="paused")
            case "suspend":
                Advertiser.objects.filter(campaigns__in=ours).update(status="suspended")
        if is_down:
            self.must_not_go.add(sale.ad_number)

    def trade(self, *, is_down):
        for _ in range(15):
            customer, sale = self.sell()
            if sale.ad_number and self.random.random() < 0.3:
                self.mishap(customer, sale, is_down=is_down)

    def reopen(self):
        """Let one ad go in peace, and then script the centre's next mishaps.

        On a fast machine, those before can stop every ad, and the selling with them.
        """
        Campaign.objects.update(status="active")
        Advertiser.objects.update(status="approved")
        self.centre.set(script=[], delay_ms=20)
        self.centre.hold(factories.customer(plan=self.plan).phone, "HELP")  # its answer resumes it
        eventually(lambda: self.sell()[1].ad_number)
        eventually(settled)
        self.centre.set(script=self.random.sample(["drop", 0x58, 0x0B, 0x64] + ["accept"] * 8, 12))


@pytest.mark.parametrize("seed", range(int(os.environ.get("MIXED_SEEDS", 1))))
def test_no_ad_follows_a_stop_no_charge_lacks_a_text_and_the_audit_is_clean(
    all_hours, sms_centre, start_sender, seed
):
    centre, market = sms_centre, Market(sms_centre, seed)
    start_sender(**centre.env | {"ADCELL_SMS_URL": centre.env["ADCELL_SMS_URL"] + "?binds=2"})
    for _ in range(2):
        eventually(lambda: centre.events("bound") and settled())
        market.reopen()
        market.trade(is_down=False)
        eventually(settled)

        market.reopen()
        centre.set(down=True)
        centre.do("hang_up")
        time.sleep(0.2)
        market.trade(is_down=True)
        centre.set(down=False)
    eventually(lambda: not Customer.objects.filter(phone__in=market.stopped, text_consent=True))
    eventually(lambda: settled() and not Reply.objects.exclude(due_at=None))
    refund_undelivered(at=timezone.now())

    heard, texts = set(), ""
    for event in centre.events("taken", "acknowledged"):
        if event["event"] == "taken":
            assert not (event["phone"] in heard and "Show " in event["text"])
            texts += event["text"]
        elif event["text"] in STOPS:
            heard.add(event["phone"])
    assert heard == market.stopped != set()
    assert market.must_not_go
    assert [number for number in market.must_not_go if number in texts] == []
    ads = Ad.objects.all()
    assert {texts.count(ad.number) for ad in ads if not ad.refunded_at} == {1}
    assert max(texts.count(ad.number) for ad in ads) == 1
    assert audit().faults == []
