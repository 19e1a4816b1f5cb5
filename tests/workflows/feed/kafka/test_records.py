"""Sifting records into customers' sightings, strangers and bad ones."""

from contextlib import closing

import orjson
import psycopg2
import pytest
from confluent_kafka import Message
from django.utils import timezone

from customers import imsis
from customers.models import Customer
from tests import factories
from workflows.feed.kafka.records import sift
from workflows.feed.kafka.strangers import BloomFilter, CustomerFilter

pytestmark = pytest.mark.django_db(transaction=True)


def sifted(*items, customers=None, milliseconds=1_700_000_000_000):
    customers = customers or CustomerFilter()
    customers.refresh()
    records = [
        Message(value=orjson.dumps(item), timestamp=(1, milliseconds))
        for item in ({"place_id": "mall", **each} if type(each) is dict else each for each in items)
    ]
    return sift(records, customers, now=timezone.now())


@pytest.mark.parametrize(
    ("country", "stored", "spellings"),
    [
        ("US", "+12125550101", ["+12125550101", 12125550101, "2125550101", "tel:+1 212 555-0101"]),
        ("GB", "+447911123456", ["447911123456", "07911123456", "+4407911123456"]),
        ("IS", "+3546111234", ["6111234", "3546111234"]),
        ("AR", "+5493511234567", ["+543511234567", "0351151234567"]),
        ("BR", "+5511987654321", ["+551187654321"]),
        ("MX", "+525512345678", ["5215512345678"]),
    ],
)
def test_no_spelling_of_a_customers_number_passes_for_a_strangers(country, stored, spellings):
    factories.carrier(country=country), factories.customer(phone=stored)

    result = sifted(*({"phone": each} for each in spellings))

    assert (len(result.sightings), result.strangers, result.bad) == (len(spellings), 0, [])


def test_the_id_comes_before_the_phone_and_that_before_the_imsi():
    factories.carrier()
    imsis.assign(factories.customer(external_id="7", phone="+12125550101"), "001010000000003")

    result = sifted(
        {"customer_id": 7, "phone": "+13105550177"},
        {"customer_id": None, "phone": None, "imsi": "imsi-001010000000003"},
        {"customer_id": "8", "phone": "+12125550101"},
        {"phone": "+13105550177", "imsi": "001010000000003"},
    )

    assert (len(result.sightings), result.strangers) == (2, 2)


@pytest.mark.parametrize(
    "item",
    [
        None,
        7,
        "phone",
        ["phone"],
        {},
        {"customer_id": ""},
        {"customer_id": ["c1"]},
        {"phone": "no digits"},
        {"phone": {"a": 1}},
        {"imsi": "12"},
        {"customer_id": "c1", "time": 5},
        {"customer_id": "c1", "time": "9999-01-01T00:00:00Z"},
        {"customer_id": "c1", "place_id": "a\0"},
    ],
)
def test_a_bad_record_is_set_apart(item):
    factories.carrier(), factories.customer(external_id="c1")

    result = sifted(item, {"customer_id": "c1"})

    assert (len(result.bad), len(result.sightings), result.strangers) == (1, 1, 0)


def test_a_record_with_neither_a_time_nor_a_timestamp_is_bad():
    factories.carrier(), factories.customer(external_id="c1")

    result = sifted({"customer_id": "c1"}, milliseconds=-1)

    assert [why for _, why in result.bad] == ["time: Give one, since the record has no timestamp."]


@pytest.mark.parametrize(
    ("odd", "sightings", "bad"),
    [
        ({"imsi": "001010000000003"}, 2, 0),
        ({"imsi": "imsi-001010000000003"}, 2, 0),
        ({"imsi": "001010000000004", "customer_id": "7"}, 2, 0),
        ({"imsi": "001010000000004", "phone": "+12125550101"}, 2, 0),
        ({"imsi": "001010000000003", "customer_id": "8"}, 1, 0),
        ({"imsi": 101000000000004}, 1, 0),
        ({"imsi": "00101000000000x"}, 1, 1),
        ({"imsi": "12"}, 1, 1),
        ("imsi", 1, 1),
        (None, 1, 1),
    ],
)
def test_one_odd_record_among_plain_imsis_is_judged_by_itself(odd, sightings, bad):
    factories.carrier()
    imsis.assign(factories.customer(external_id="7", phone="+12125550101"), "001010000000003")
    strangers = [{"imsi": f"00102{number:010d}"} for number in range(250)]

    result = sifted(*strangers, odd, {"imsi": "001010000000003"}, *strangers)

    assert (len(result.sightings), len(result.bad)) == (sightings, bad)


def test_a_slow_import_is_seen_though_later_changes_committed_first(database_url):
    factories.carrier()
    slow, customers = factories.customer(), CustomerFilter()
    customers.refresh()
    with closing(psycopg2.connect(database_url)) as other:
        renaming = f"UPDATE {Customer._meta.db_table} SET external_id = 'slow' WHERE id = %s"
        other.cursor().execute(renaming, [slow.pk])
        factories.customer(external_id="quick", pk=slow.pk + 5_000)
        items = {"customer_id": "slow"}, {"customer_id": "quick"}
        assert sifted(*items, customers=customers).strangers == 1
        other.commit()

    assert sifted(*items, customers=customers).strangers == 0


def test_customers_past_the_filters_capacity_are_seen():
    factories.carrier(), factories.customer(external_id="early")
    customers = CustomerFilter()
    customers.refresh()
    factories.customer(external_id="late", pk=400_000)

    assert not sifted(
        {"customer_id": "early"}, {"customer_id": "late"}, customers=customers
    ).strangers


def test_a_full_filter_holds_every_key_and_few_others():
    keys, bloom = [f"c{number}" for number in range(32_000)], BloomFilter(32 * 32_000)
    bloom.add(keys)

    assert bloom.may_hold(keys).all()
    assert bloom.may_hold([f"s{number}" for number in range(100_000)]).mean() < 0.005
