import hashlib
from datetime import timedelta

import orjson
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from advertisers.models import Bid
from allocation.decisions import log
from allocation.decisions.models import Ad, Decision
from common import limits
from common.models import IdempotentAnswer
from customers import consent, retention, tasks
from customers.models import Presence, Visit
from tests import factories
from tests.factories import NOON

URL = "/api/v1/sightings/"
NOW = NOON + timedelta(minutes=10)
INSIDE = {"latitude": 40.7581234, "longitude": -73.9854321, "accuracy_m": 10}
AWAY = {**INSIDE, "latitude": 40.8}


@pytest.fixture
def post(api, carrier, monkeypatch):
    monkeypatch.setattr("django.utils.timezone.now", lambda: NOW)
    factories.place(external_id="mall")
    factories.campaign()
    client = api("feed")
    return lambda body, **headers: client.post(URL, body, headers=headers)


def seen(customer, minute, where=INSIDE):
    time = (NOON + timedelta(minutes=minute)).isoformat()
    return {"customer_id": customer.external_id, "time": time, **where}


def test_a_stay_across_batches_earns_one_ad(post):
    customer = factories.customer()
    answers = [post([seen(customer, minute)]).json() for minute in (0, 4, 5, 6)]
    assert [answer["queries"] for answer in answers] == [0, 0, 1, 0]
    assert answers[2] == {"accepted": 1, "ignored": 0, "queries": 1, "ads": 1, "errors": []}
    assert Ad.objects.get().at == Visit.objects.get().at == NOON + timedelta(minutes=5)


def test_a_batch_is_put_in_order_and_a_repeat_of_it_makes_nothing(post):
    stayer, passer = factories.customer(), factories.customer()
    batch = [seen(each, minute) for each in (stayer, passer) for minute in (6, 0)]
    batch.append(seen(passer, 3, AWAY))
    assert [post(batch).json()["queries"] for _ in range(2)] == [1, 0]
    assert Ad.objects.get().customer == stayer


def test_a_phone_a_place_and_a_local_time_will_do(post):
    factories.customer(phone="+12125550142")
    sighting = {"phone": "(212) 555-0142", "place_id": "mall"}
    assert post([{**sighting, "time": "2026-03-10T12:00:00"}, sighting]).json()["ads"] == 1


def test_the_smallest_place_wins_and_a_new_place_counts_at_once(post):
    post([seen(factories.customer(), 0)])
    kiosk, customer = factories.place(radius_m=40), factories.customer()
    factories.place(radius_m=39, active=False)
    post([seen(customer, 0), seen(customer, 5)])
    assert Visit.objects.get().place == kiosk


def test_a_stay_reported_late_is_history_and_one_past_retention_is_nothing(post):
    customer, long_ago = factories.customer(), -91 * 24 * 60
    post([seen(customer, minute) for minute in (long_ago, long_ago + 5, -60, -55)])
    assert Visit.objects.get().at == NOON - timedelta(minutes=55)
    assert not Decision.objects.exists()


@pytest.mark.parametrize(
    "lacking", [{"text_consent": False}, {"location_consent": False}, {"paused": True}]
)
def test_nothing_is_stored_or_used_without_both_consents(post, lacking):
    customer = factories.customer(**lacking)
    assert post([seen(customer, 0), seen(customer, 5)]).json()["ignored"] == 2
    assert not any(model.objects.exists() for model in (Presence, Visit, Decision))


def test_a_pause_forgets_the_stay(post):
    customer = factories.customer()
    post([seen(customer, 0)])
    consent.pause(customer)
    consent.resume(customer)
    assert post([seen(customer, 5)]).json()["queries"] == 0


def test_a_useless_fix_does_not_end_a_stay(post):
    customer = factories.customer()
    useless = seen(customer, 2, {**AWAY, "accuracy_m": 1500})
    answer = post([seen(customer, 0), useless, seen(customer, 5)]).json()
    assert (answer["ignored"], answer["queries"]) == (1, 1)


def test_no_position_reaches_the_database(post):
    customer = factories.customer()
    batch = [seen(customer, 0), seen(customer, 5), seen(customer, 6, {**INSIDE, "longitude": 200})]
    with CaptureQueriesContext(connection) as statements:
        assert post(batch, **{"Idempotency-Key": "k"}).json()["ads"] == 1
    assert not any("7581234" in each["sql"] or "9854321" in each["sql"] for each in statements)


@pytest.mark.parametrize(
    ("fault", "code", "named"),
    [
        ({"latitude": 91}, "bad_position", "latitude"),
        ({"longitude": "-73.9"}, "bad_position", "longitude"),
        ({"latitude": True}, "bad_position", "latitude"),
        ({"longitude": None}, "invalid", "longitude"),
        ({"accuracy_m": -1}, "bad_position", "accuracy_m"),
        ({"accuracy_m": None, "accuracy": 900}, "invalid", "accuracy_m"),
        ({"time": "noon"}, "invalid", "time"),
        ({"time": "2026-03-10T12:12:00-04:00"}, "time_in_future", "time"),
        ({"customer_id": "nobody'\\\""}, "unknown_customer", "customer_id"),
        ({"customer_id": "a\0"}, "invalid", "customer_id"),
        ({"customer_id": None}, "invalid", "phone"),
        ({"customer_id": None, "phone": "12"}, "bad_phone", "digits"),
        ({"customer_id": None, "phone": "+12125559999"}, "unknown_customer", "phone"),
        ({"place_id": "moon"}, "unknown_place", "moon"),
    ],
)
def test_a_bad_sighting_is_named_and_the_rest_go_on(post, fault, code, named):
    customer = factories.customer()
    answer = post([seen(customer, 0), 7, {**seen(customer, 2), **fault}, seen(customer, 5)]).json()
    assert (answer["accepted"], answer["ads"]) == (2, 1)
    assert [(e["index"], e["code"]) for e in answer["errors"]] == [(1, "invalid"), (2, code)]
    assert named in answer["errors"][1]["detail"]


def test_one_faulty_sighting_or_too_many_is_an_error(post):
    assert post({"customer_id": "nobody", "place_id": "mall"}).status_code == 404
    assert post([{}] * (limits.SIGHTINGS_PER_BATCH + 1)).json()["code"] == "batch_too_long"
    assert post([]).json()["accepted"] == 0


def test_the_same_idempotency_key_gets_the_first_answer(post):
    customer, key = factories.customer(), {"Idempotency-Key": "once"}
    batch = [seen(customer, 0), seen(customer, 5)]
    assert [post(batch, **key).json()["ads"] for _ in range(2)] == [1, 1]
    assert (Ad.objects.count(), post(batch[:1], **key).status_code) == (1, 422)


def test_a_stored_answer_names_no_stranger(post):
    post([{"customer_id": "subscriber-77", **INSIDE}], **{"Idempotency-Key": "k"})
    body = IdempotentAnswer.objects.get().body
    assert "unknown_customer" in body
    assert "subscriber-77" not in body


def test_a_stored_answer_confirms_no_guess_at_its_request_and_an_old_one_still_repeats(post):
    batch, key = [{"imsi": "001010123456789", "cell_id": "7"}], {"Idempotency-Key": "k"}
    post(batch, **key)
    unkeyed = hashlib.sha256(orjson.dumps([URL, batch], option=orjson.OPT_SORT_KEYS)).hexdigest()
    assert IdempotentAnswer.objects.get().request_digest != unkeyed
    IdempotentAnswer.objects.update(request_digest=unkeyed)
    assert post(batch, **key).headers["Idempotent-Replay"] == "true"


def test_only_a_feed_key_will_do(api, client):
    assert (client.post(URL).status_code, api("billing").post(URL, []).status_code) == (401, 403)


def test_a_longer_batch_takes_no_more_statements(post):
    def statements_for(count):
        customers = [factories.customer() for _ in range(count)]
        with CaptureQueriesContext(connection) as statements:
            post([seen(customer, minute) for customer in customers for minute in (0, 5)])
        return sum(not each["sql"].startswith("PREPARE") for each in statements)

    Bid.objects.all().delete()  # since a budget is sometimes settled under a lock
    statements_for(1)  # fills the caches
    assert statements_for(20) == statements_for(2)


def test_stays_visits_and_the_places_of_ads_are_forgotten_in_time(post):
    customer = factories.customer()
    post([seen(customer, 0), seen(customer, 5)])
    kept = []
    for days in (0, 89, 91):
        retention.forget_old(at=NOW + timedelta(days=days))
        log.rotate(at=NOW + timedelta(days=days))
        kept.append((Presence.objects.count(), Visit.objects.count(), bool(Ad.objects.get().place)))
    assert kept == [(1, 1, True), (0, 1, True), (0, 0, False)]


@pytest.mark.parametrize("minutes", [60, 30 * 24 * 60], ids=["stepped back", "jumped ahead"])
def test_a_stay_from_when_the_clock_was_later_blocks_no_ad(post, monkeypatch, minutes):
    customer = factories.customer()
    with monkeypatch.context() as later:
        later.setattr("django.utils.timezone.now", lambda: NOW + timedelta(minutes=minutes))
        assert post([seen(customer, minutes)]).json()["accepted"] == 1
    assert post([seen(customer, 0), seen(customer, 5)]).json()["ads"] == 1


def test_a_clock_that_jumps_ahead_prunes_no_visit(post, monkeypatch):
    customer = factories.customer()
    post([seen(customer, 0), seen(customer, 5)])
    for days in (0, 400, 0):
        monkeypatch.setattr("django.utils.timezone.now", lambda d=days: NOW + timedelta(days=d))
        tasks.tidy()
    assert Visit.objects.count() == 1


def test_either_form_of_a_mobile_number_finds_its_customer(post):
    factories.customer(phone="+5491123456789")
    assert post({"phone": "+541123456789", "place_id": "mall"}).json()["accepted"] == 1
