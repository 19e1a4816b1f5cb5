import json
from datetime import timedelta

import pytest
from django.utils import timezone
from rest_framework.test import APIClient

from allocation.decisions.models import Ad, Decision
from common import keys
from common.models import ApiKey
from customers.models import Visit
from tests import factories

URL = "/api/v1/decisions/"
QUERY = {"customer_id": "17", "place_id": "mall"}


@pytest.fixture
def feed(api):
    factories.carrier(sending_start="00:00", sending_end="00:00")
    factories.place(external_id="mall")
    factories.customer(external_id="17")
    factories.campaign(
        advertiser=factories.store(advertiser=factories.advertiser(external_id="cafe")).advertiser
    )
    return api("feed")


def minutes_from_now(minutes):
    return (timezone.now() + timedelta(minutes=minutes)).isoformat()


def test_a_sent_ad_is_answered_with_its_advertiser_charge_and_number(feed):
    answer = feed.post(URL, QUERY)

    assert answer.status_code == 200
    expected = {"sent": True, "advertiser_id": "cafe", "charge": "0.50"}
    assert answer.json().items() >= {**expected, "ad_number": Ad.objects.get().number}.items()


def test_a_skip_is_answered_with_its_reason(feed):
    query = {**QUERY, "time": minutes_from_now(0)}
    feed.post(URL, query)

    assert feed.post(URL, query).json() == {"sent": False, "reason": "same_slot"}


def test_a_time_with_no_offset_is_the_operators_and_an_id_may_be_a_number(feed):
    local = timezone.now().astimezone(factories.NEW_YORK).replace(tzinfo=None)

    answer = feed.post(URL, {"customer_id": 17, "place_id": "mall", "time": local.isoformat()})

    assert answer.json()["sent"]


FAULTS = [
    ({"customer_id": "nobody"}, 404, "unknown_customer"),
    ({"place_id": "nowhere"}, 404, "unknown_place"),
    ({"customer_id": None}, 400, "invalid"),
    ({"customer_id": "a\0b"}, 400, "invalid"),
    ({"place_id": ["mall"]}, 400, "invalid"),
    ({"place_id": "m" * 65}, 400, "invalid"),
    ({"time": "noon"}, 400, "invalid"),
    ({"time": 1_800_000_000}, 400, "invalid"),
    ({"time": "9999-12-31T23:59:59-23:00"}, 400, "time_in_future"),
    ({"time": "0001-01-01T00:00:00+23:00"}, 400, "time_too_old"),
]


@pytest.mark.parametrize(("change", "status", "code"), FAULTS)
def test_a_faulty_query_gets_a_code_and_changes_nothing(feed, change, status, code):
    answer = feed.post(URL, {**QUERY, **change})

    assert (answer.status_code, answer.json()["code"]) == (status, code)
    assert not Decision.objects.exists() and not Visit.objects.exists()


def test_only_a_recent_time_is_acted_on(feed):
    queries = [{**QUERY, "time": minutes_from_now(minutes)} for minutes in (5, -16, -14)]

    answers = feed.post(URL, queries).json()

    assert [answer.get("code") for answer in answers] == ["time_in_future", "time_too_old", None]


def test_in_a_list_faulty_queries_do_not_sink_the_rest(feed):
    answers = feed.post(URL, [*({**QUERY, **change} for change, _, _ in FAULTS), 7, QUERY]).json()

    assert [answer.get("code") for answer in answers[:-1]] == [*(f[2] for f in FAULTS), "invalid"]
    assert answers[-1]["sent"]


def test_a_list_may_be_empty_and_holds_at_most_a_thousand(feed):
    assert feed.post(URL, []).json() == []
    assert len(feed.post(URL, [QUERY] * 1000).json()) == 1000
    assert feed.post(URL, [QUERY] * 1001).json()["code"] == "batch_too_long"


@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        (b"{", 400, "malformed_json"),
        (b'{"customer_id": NaN}', 400, "malformed_json"),
        (b"\xff\xfe", 400, "malformed_json"),
        (b"null", 400, "invalid"),
        (b"", 400, "invalid"),
        (b"[" * 17 + b"]" * 17, 400, "too_deep"),
        (b" " * 6_000_000, 413, "too_large"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_malformed_body_gets_a_code(feed, body, status, code):
    answer = feed.post(URL, body, content_type="application/json")

    assert (answer.status_code, answer.json()["code"]) == (status, code)


def test_only_a_live_feed_key_is_let_in(feed, api):
    keys.revoke(ApiKey.objects.get(), actor="test", at=timezone.now())
    wrong = APIClient(HTTP_AUTHORIZATION="Bearer feed_wrong")
    clients = [APIClient(), wrong, feed, api("store", factories.store())]

    assert [client.post(URL, QUERY).status_code for client in clients] == [401, 401, 401, 403]
    assert not Decision.objects.exists()


def test_an_idempotency_key_gets_the_first_answer_again_but_only_for_the_same_body(feed, api):
    once = {"Idempotency-Key": "visit-1"}
    first = feed.post(URL, QUERY, headers=once)

    assert feed.post(URL, dict(reversed(QUERY.items())), headers=once).json() == first.json()
    assert feed.post(URL, {**QUERY, "place_id": "park"}, headers=once).status_code == 422
    assert Decision.objects.count() == 1
    assert api("feed").post(URL, QUERY, headers=once).json() != first.json()


def test_a_refusal_binds_its_idempotency_key_too(feed):
    once = {"Idempotency-Key": "visit-1"}

    bodies = [{**QUERY, "place_id": "park"}, QUERY]

    assert [feed.post(URL, body, headers=once).status_code for body in bodies] == [404, 422]


@pytest.mark.parametrize("kind", ["application/x-www-form-urlencoded", "text/plain", ""])
def test_a_json_body_is_read_whatever_it_is_called(feed, kind):
    assert feed.generic("POST", URL, json.dumps(QUERY), kind).json()["sent"]
