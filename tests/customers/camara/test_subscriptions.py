from datetime import timedelta

import pytest

from customers import consent
from customers.camara import calls, geofence_events, subscriptions
from customers.camara.client import EVENT_PREFIX
from customers.models import Subscription
from tests import factories
from tests.factories import NOON
from workflows.privacy.erasure import erase


def sweep(**later):
    subscriptions.plan(at=NOON + timedelta(**later))
    calls.make_due_calls(at=NOON + timedelta(**later))


def details(network):
    return [each["config"]["subscriptionDetail"] for each in network.subscriptions.values()]


@pytest.fixture
def place(network):
    return factories.place(watched=True)


@pytest.fixture
def customer(place):
    return factories.customer()


def test_each_consenting_customer_is_watched_both_ways_at_each_watched_place(network, customer):
    factories.customer(location_consent=False)
    factories.place()
    sweep()
    sweep(minutes=1)
    centre = {"latitude": 40.758, "longitude": -73.9855}
    area = {"areaType": "CIRCLE", "center": centre, "radius": 200}
    assert details(network) == [{"device": {"phoneNumber": customer.phone}, "area": area}] * 2
    created = list(network.subscriptions.values())
    assert sorted(each["types"] for each in created) == [
        [f"{EVENT_PREFIX}area-{way}"] for way in ("entered", "left")
    ]
    assert created[0]["sink"].startswith("https://ads.example/api/v1/camara/events/")


@pytest.mark.parametrize(
    "end",
    [
        consent.pause,
        lambda customer: consent.stop(customer.phone, channel="sms", wording="STOP", at=NOON),
        lambda customer: erase(customer, channel="web", actor="test", at=NOON),
    ],
    ids=["pause", "stop", "erasure"],
)
def test_subscriptions_go_when_consent_does(network, customer, end):
    sweep()
    end(customer)
    sweep(minutes=1)
    assert (network.subscriptions, Subscription.objects.count()) == ({}, 0)


def test_consent_withdrawn_after_the_plan_is_still_heeded(network, customer):
    subscriptions.plan(at=NOON)
    consent.pause(customer)
    calls.make_due_calls(at=NOON)
    assert network.calls == []


def test_subscriptions_follow_a_place_that_is_redrawn_or_dropped(network, place, customer):
    sweep()
    corners = [[0, 0], [0.01, 0], [0.01, 0.02], [0, 0.02], [0, 0]]
    place.radius_m, place.boundary = None, {"type": "Polygon", "coordinates": [corners]}
    place.save()
    sweep(minutes=1)
    sweep(minutes=2)
    assert [each["area"]["radius"] for each in details(network)] == [pytest.approx(555, abs=2)] * 2
    assert len(network.calls) == 6
    place.delete()
    sweep(minutes=3)
    assert network.subscriptions == {}


@pytest.mark.parametrize(("granted_days", "renewed_on"), [(30, 25), (5, 4.5)])
def test_a_renewal_is_created_before_the_old_one_is_deleted(
    network, customer, granted_days, renewed_on
):
    network.grants = {"expiresAt": (NOON + timedelta(days=granted_days)).isoformat()}
    sweep()
    network.grants = {}
    for days in (renewed_on * 0.8, renewed_on, renewed_on + 0.01):
        sweep(days=days)
    assert network.calls == ["POST"] * 4 + ["DELETE"] * 2
    assert list(network.subscriptions) == ["sub-3", "sub-4"]


def test_after_a_429_nothing_is_asked_until_its_retry_after(network, customer):
    network.faults = [429]
    sweep()
    sweep(seconds=119)
    assert (network.calls, network.subscriptions) == (["POST"], {})
    sweep(seconds=121)
    assert len(network.subscriptions) == 2


@pytest.mark.parametrize("fault", [500, 503, "hang"])
@pytest.mark.parametrize("still_wanted", [True, False])
def test_a_lost_answer_leaves_no_double_and_no_orphan(
    network, customer, settings, fault, still_wanted
):
    network.faults, settings.CAMARA_TIMEOUT_SECONDS = [fault], 1
    sweep()
    assert len(network.subscriptions) == 1
    if not still_wanted:
        consent.pause(customer)
    settings.CAMARA_TIMEOUT_SECONDS = 10
    sweep(minutes=1)
    assert len(network.subscriptions) == 2 * still_wanted
    assert set(Subscription.objects.values_list("remote_id", flat=True)) == {*network.subscriptions}


def test_one_that_an_event_has_named_is_not_doubled_though_the_list_is_cut_short(network, customer):
    network.faults, network.most_listed = [500], 0
    sweep()
    started = geofence_events.Event("subscription-started", NOON, "sub-1")
    geofence_events.receive(Subscription.objects.get(status="unsure").key, started, now=NOON)
    sweep(minutes=1)
    assert sorted(Subscription.objects.values_list("remote_id", flat=True)) == ["sub-1", "sub-2"]
    assert len(network.subscriptions) == 2


@pytest.mark.parametrize("fault", [429, 502])
def test_a_failed_deletion_is_tried_again(network, customer, fault):
    sweep()
    consent.pause(customer)
    network.faults = [fault]
    sweep(minutes=1)
    assert Subscription.objects.count() == 2
    sweep(minutes=5)
    assert (network.subscriptions, Subscription.objects.count()) == ({}, 0)


def test_a_refusal_is_noted_without_the_phone_and_holds_up_no_other(network, customer, caplog):
    network.faults = [422]
    sweep()
    sweep(hours=23)
    assert Subscription.objects.get(status="refused").error == "HTTP 422 NO"
    assert (len(network.calls), customer.phone[1:] in caplog.text) == (2, False)
    sweep(hours=25)
    assert len(network.subscriptions) == 2


def test_a_revoked_token_is_replaced_and_a_wrong_secret_is_named(network, customer, settings):
    settings.CAMARA_CLIENT_SECRET = "wrong"
    sweep()
    assert Subscription.objects.filter(status="wanted", error__contains="No access token").exists()
    settings.CAMARA_CLIENT_SECRET, network.faults = "secret", [401]
    sweep(minutes=1)
    assert len(network.subscriptions) == 2


def test_a_simulated_carrier_never_calls_the_network(network, customer):
    subscriptions.plan(at=NOON)
    factories.carrier(simulated=True)
    factories.customer()
    sweep()
    assert (network.calls, Subscription.objects.count()) == ([], 2)
