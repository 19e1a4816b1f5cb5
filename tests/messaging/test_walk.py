"""From joining to STOP, and from a failed text to its refund, over a real SMPP connection."""

from datetime import timedelta

from django.utils import timezone

from allocation.decisions.models import Ad
from allocation.decisions.refunds import refund_undelivered
from customers.models import Customer
from messaging.models import Message
from reports.audit.running import audit
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.messaging.texts import statuses
from workflows import joining

PHONE = "+12125550142"
PARK = [[-73.99, 40.75], [-73.98, 40.75], [-73.98, 40.76], [-73.99, 40.76], [-73.99, 40.75]]
OFFER = (
    "A free almond biscuit with any coffee, and the second cup for €1, every day this week. " * 2
)


def walk_into_the_park(feed):
    now = timezone.now()
    trace = [(9, 40.745), (8, 40.749), (7, 40.753), (4, 40.755), (0, 40.7551)]
    fixes = [
        {
            "phone": PHONE,
            "time": now - timedelta(minutes=ago),
            "latitude": latitude,
            "longitude": -73.985,
            "accuracy_m": 15,
        }
        for ago, latitude in trace
    ]
    return feed.post("/api/v1/sightings/", fixes, format="json").json()


def test_a_customer_joins_walks_into_a_park_gets_a_long_ad_and_stops(centre, run_until, api):
    factories.place(name="Park", boundary={"type": "Polygon", "coordinates": [PARK]})
    factories.campaign(offer=OFFER.strip())

    joining.ask(PHONE, plan=factories.plan(), location=True, at=timezone.now())
    run_until(lambda: statuses() == ["delivered"])
    assert "reply YES" in centre.taken[0]["text"]
    centre.text(PHONE, "Yes")
    run_until(lambda: statuses() == ["delivered"] * 2)
    assert Customer.objects.get(phone=PHONE).reachable

    assert walk_into_the_park(api("feed"))["ads"] == 1
    run_until(lambda: statuses() == ["delivered"] * 3)
    ad, (first, second) = Ad.objects.get(), centre.taken[2:]
    assert [first["header"][1:], second["header"][1:]] == [[2, 1], [2, 2]]
    text = first["text"] + second["text"]
    assert text.startswith(f"Corner Cafe: {OFFER.strip()}\nShow {ad.number} by ")
    assert text.endswith("Reply STOP to opt out.")

    centre.text(PHONE, "STOP")
    run_until(lambda: statuses() == ["delivered"] * 4)
    assert "You are unsubscribed" in centre.taken[-1]["text"]
    assert {segment["phone"] for segment in centre.taken} == {PHONE}
    assert walk_into_the_park(api("feed"))["accepted"] == 0
    assert audit().faults == []


def test_an_ad_that_fails_for_good_is_refunded_once(centre, run_until):
    centre.set(receipts="UNDELIV")
    factories.campaign()
    ask(factories.customer(), factories.place(), at=timezone.now())
    run_until(lambda: statuses() == ["failed"])
    assert Message.objects.get().reason == "The SMS centre reported UNDELIV, error 000."
    for _ in range(2):
        refund_undelivered(at=timezone.now())
        assert Ad.objects.get().refunded_at is not None
        assert audit().faults == []
