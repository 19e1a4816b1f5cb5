import json
from datetime import timedelta
from urllib.parse import urlsplit

import pytest

from allocation.decisions.models import Ad
from customers import consent
from customers.camara import calls, subscriptions
from customers.camara.client import EVENT_PREFIX
from customers.models import LastGeofenceEvent, Subscription, Visit
from places.distances import metres_between
from places.models import Place
from tests import factories
from tests.factories import NOON
from workflows.feed.sightings import take_geofence_stays


def at(minute):
    return NOON + timedelta(minutes=minute)


@pytest.fixture
def customer(network):
    factories.place(watched=True)
    factories.campaign()
    row = factories.customer()
    subscribe()
    return row


def subscribe():
    subscriptions.plan(at=NOON)
    calls.make_due_calls(at=NOON)


@pytest.fixture
def tell(network, customer, client, monkeypatch):
    """Post an event as the network would, to the sink and with the token that it was given."""

    def post(kind, minute, *, arrives=None, radius=200, token=None, **data):
        monkeypatch.setattr("django.utils.timezone.now", lambda: at(arrives or minute))
        way = EVENT_PREFIX + (kind if kind.startswith("area") else "area-left")
        [remote] = [
            each
            for each in network.subscriptions.values()
            if each["types"] == [way]
            if each["config"]["subscriptionDetail"]["area"]["radius"] == radius
        ]
        event = {
            "id": "1",
            "source": "https://network.example",
            "specversion": "1.0",
            "type": EVENT_PREFIX + kind,
            "time": at(minute).isoformat(),
            "data": {"subscriptionId": remote["id"], **data},
        }
        token = remote["sinkCredential"]["accessToken"] if token is None else token
        return client.post(
            urlsplit(remote["sink"]).path,
            json.dumps(event),
            "application/cloudevents+json",
            headers={"Authorization": f"Bearer {token}"},
        ).status_code

    return post


def visits_after_sweeps(*minutes):
    for minute in minutes:
        take_geofence_stays(now=at(minute) + timedelta(seconds=15))
    return [(visit.at - NOON).seconds / 60 for visit in Visit.objects.order_by("at")]


def test_an_entry_makes_a_query_after_the_minimum_stay_and_in_each_slot_until_the_exit(tell):
    assert tell("area-entered", 0) == 204
    assert visits_after_sweeps(4, 5, 6, 29, 30, 31) == [5, 30]
    assert tell("area-left", 40) == 204
    assert (visits_after_sweeps(60, 90), Ad.objects.count()) == ([5, 30], 2)


@pytest.mark.parametrize(
    "events",
    [
        [("area-entered", 0), ("area-left", 2)],
        [("area-left", 2), ("area-entered", 0)],
        [("area-entered", 0), ("area-left", 2), ("area-entered", 0)],
        [("area-left", 2), ("area-entered", 2)],
        [("area-entered", -30)],
    ],
    ids=["drive past", "unordered", "repeated", "at the same time", "stale"],
)
def test_these_make_no_query(tell, events):
    for kind, minute in events:
        assert tell(kind, minute, arrives=3) == 204
    assert visits_after_sweeps(10) == []


def test_an_entry_with_no_exit_is_believed_for_two_hours(tell):
    tell("area-entered", 0)
    assert visits_after_sweeps(119, 121, 150) == [119]


def test_the_smallest_geofence_wins(tell):
    kiosk = factories.place(watched=True, radius_m=50, min_stay_minutes=8)
    subscribe()
    tell("area-entered", 0)
    tell("area-entered", 0, radius=50)
    assert (visits_after_sweeps(5, 8), Visit.objects.get().place) == ([8], kiosk)


@pytest.mark.parametrize(
    ("kind", "data", "left"),
    [
        ("subscription-ended", {"terminationReason": "NETWORK_TERMINATED"}, []),
        ("subscription-ends", {"terminationReason": "SUBSCRIPTION_EXPIRED"}, []),
        ("subscription-ended", {"terminationReason": "SUBSCRIPTION_UNPROCESSABLE"}, ["refused"]),
        ("subscription-updated", {"updateReason": "SUBSCRIPTION_INACTIVE"}, ["active"]),
    ],
)
def test_a_stay_ends_when_its_exit_would_go_untold(tell, kind, data, left):
    tell("area-entered", 0)
    assert tell(kind, 1, **data) == 204
    assert visits_after_sweeps(10) == []
    assert [row.status for row in Subscription.objects.filter(event="area-left")] == left


def test_an_ended_subscription_is_gone_and_is_replaced(tell, network):
    assert [tell("subscription-ended", 1) for _ in range(2)] == [204, 204]
    assert tell("area-left", 2) == 410
    subscribe()
    assert network.calls.count("POST") == 3


def test_a_forged_event_gets_403(tell, network):
    [of_exits] = [each for each in network.subscriptions.values() if "left" in each["types"][0]]
    for token in ("", "wrong", "é", of_exits["sinkCredential"]["accessToken"]):
        assert tell("area-entered", 0, token=token) == 403
    assert not LastGeofenceEvent.objects.exists()


def test_an_event_is_not_kept_once_consent_has_gone(tell, customer):
    consent.pause(customer)
    assert (tell("area-entered", 0), LastGeofenceEvent.objects.count()) == (204, 0)


@pytest.mark.parametrize("body", ["{", "[]", '{"type": 7, "time": 7, "data": 7}'])
def test_a_malformed_event_gets_camaras_error(network, customer, client, body):
    remote = network.subscriptions["sub-1"]
    bearer = {"Authorization": f"Bearer {remote['sinkCredential']['accessToken']}"}
    error = client.post(urlsplit(remote["sink"]).path, body, "application/json", headers=bearer)
    assert (error.json()["status"], error.json()["code"]) == (400, "INVALID_ARGUMENT")


def test_the_network_watches_a_circle_clear_of_a_clinic_and_the_old_one_counts_no_more(
    tell, network
):
    tell("area-entered", 0)
    clinic = factories.place(radius_m=40, sensitive=True, watched=True)
    assert visits_after_sweeps(6) == []
    LastGeofenceEvent.objects.all().delete()
    assert (tell("area-entered", 7), LastGeofenceEvent.objects.count()) == (204, 0)

    subscribe()
    assert len(network.subscriptions) == 2
    for row in Subscription.objects.all():
        apart = metres_between(row.latitude, row.longitude, clinic.latitude, clinic.longitude)
        assert 40 + row.radius_m <= apart <= 200 - row.radius_m + 1
        assert row.radius_m > 70


def test_a_stay_is_also_in_the_larger_places_and_in_fences_around_them(tell):
    mall, kiosk = Place.objects.get(), factories.place(watched=True, radius_m=50)
    around, _ = (factories.place(owner_id=1, radius_m=metres) for metres in (60, 40))
    subscribe()
    tell("area-entered", 0)
    tell("area-entered", 0, radius=50)
    visits_after_sweeps(5)
    assert Visit.objects.values_list("place", "also_in").get() == (kiosk.pk, [mall.pk, around.pk])


def test_an_entry_from_a_clock_that_ran_ahead_blocks_no_later_stay(tell):
    factories.place(watched=True, radius_m=50)
    subscribe()
    for radius in (50, 200):
        tell("area-entered", 20 * 24 * 60, radius=radius)
    tell("area-entered", 0)
    assert visits_after_sweeps(5) == [5]
