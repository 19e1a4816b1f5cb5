import pytest
from django.db import DatabaseError, transaction

from allocation import withdrawals
from common.errors import Refusal
from customers import consent, visits
from customers.consent import Channel, Purpose
from customers.models import ConsentRecord, Customer, Visit
from messaging import outbox, suppression
from tests import factories
from tests.factories import NOON

pytestmark = pytest.mark.usefixtures("carrier")
BY_TEXT = {"channel": Channel.SMS, "wording": "their words", "at": NOON}


def flags(customer):
    customer.refresh_from_db()
    return customer.text_consent, customer.location_consent


def test_the_two_consents_are_recorded_apart_with_time_channel_and_wording():
    customer = factories.customer(consent=False)
    consent.grant(
        customer, Purpose.LOCATION, channel=Channel.WEB, wording="I agree", at=NOON, address="::1"
    )
    record = customer.consent_records.get()
    assert (record.purpose, record.granted, record.channel) == ("location", True, "web")
    assert (record.wording, record.at, record.address) == ("I agree", NOON, "::1")
    assert flags(customer) == (False, True)


def test_a_record_of_consent_can_be_neither_changed_nor_deleted():
    factories.customer()
    records = ConsentRecord.objects.all()
    for tamper in (lambda: records.update(granted=False), records.delete):
        with pytest.raises(DatabaseError), transaction.atomic():
            tamper()


@pytest.mark.parametrize(
    "end",
    [
        lambda customer: consent.stop(customer.phone, **BY_TEXT),
        lambda customer: withdrawals.withdraw(customer, Purpose.LOCATION, **BY_TEXT),
        lambda customer: withdrawals.import_refusals([customer.pk], at=NOON),
        consent.pause,
    ],
    ids=["stop", "location withdrawn", "imported no", "pause"],
)
def test_queued_ads_are_cancelled_at_once(end):
    customer = factories.customer()
    ad = outbox.queue("An offer", phone=customer.phone, at=NOON, kind="ad")
    end(customer)
    ad.refresh_from_db()
    customer.refresh_from_db()
    assert (ad.status, customer.reachable) == ("cancelled", False)


def test_withdrawing_location_deletes_the_visit_history():
    leaver, other, place = factories.customer(), factories.customer(), factories.place()
    visits.record([(each.pk, place.pk, NOON) for each in (leaver, other)], slot_minutes=30)
    withdrawals.withdraw(leaver, Purpose.LOCATION, **BY_TEXT)
    assert Visit.objects.get().customer == other


def test_start_undoes_a_stop_and_a_pause():
    customer = factories.customer(paused=True)
    consent.stop(customer.phone, **BY_TEXT)
    assert consent.start(customer.phone, **BY_TEXT).reachable
    assert not suppression.is_suppressed(customer.phone)


def test_start_gives_no_consent_that_was_never_given():
    stranger, texts_only = factories.customer(consent=False), factories.customer()
    withdrawals.withdraw(texts_only, Purpose.LOCATION, **BY_TEXT)
    assert consent.start(stranger.phone, **BY_TEXT) is None
    consent.start(texts_only.phone, **BY_TEXT)
    assert (flags(stranger), flags(texts_only)) == ((False, False), (True, False))


def test_an_import_records_only_changes():
    new, old = factories.customer(consent=False), factories.customer()
    for _ in range(2):
        assert consent.import_answers([new.pk, old.pk], granted=True, at=NOON) == set()
    assert flags(new) == (True, True)
    assert (new.consent_records.count(), old.consent_records.count()) == (2, 2)


def test_no_import_undoes_an_opt_out():
    stopped, unlocated, relayed = (factories.customer() for _ in range(3))
    consent.stop(stopped.phone, **BY_TEXT)
    withdrawals.withdraw(unlocated, Purpose.LOCATION, **BY_TEXT)
    withdrawals.import_refusals([relayed.pk], at=NOON)
    consent.stop("+12125550000", **BY_TEXT)
    factories.customer(consent=False, phone="+12125550000")

    everyone = set(Customer.objects.values_list("pk", flat=True))
    assert consent.import_answers(everyone, granted=True, at=NOON) == everyone
    assert not any(customer.reachable for customer in Customer.objects.all())


def test_an_erased_customer_cannot_be_given_consent():
    erased = factories.customer(consent=False, phone=None, erased_at=NOON)
    with pytest.raises(Refusal, match="erased"):
        consent.grant(erased, Purpose.TEXTS, **BY_TEXT)
