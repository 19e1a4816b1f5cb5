from datetime import UTC, datetime

import pytest

from allocation import withdrawals
from allocation.models import Decision
from customers.models import Customer, Visit
from imports import history
from tests.factories import NOON
from tests.importing import counts, faults, load

pytestmark = pytest.mark.usefixtures("world")

HEADER = "customer_id,place_id,time\n"


def test_the_first_visit_in_a_slot_is_kept_and_sends_no_ad():
    rows = "1003,72,2026-03-02 09:20\n1003,0071,2026-03-02 09:05\n1003,72,2026-03-02 09:05"
    assert counts(load("visits", HEADER + rows)) == {"add": 1, "skip": 2}
    visit = Visit.objects.get(slot=datetime(2026, 3, 2, 14, tzinfo=UTC))
    assert (visit.customer.external_id, visit.place.external_id) == ("1003", "0071")
    assert visit.at == datetime(2026, 3, 2, 14, 5, tzinfo=UTC)
    assert not Decision.objects.exists()


def test_visits_that_may_not_be_kept_are_skipped_with_the_reason():
    outcome = load("visits", HEADER + "1004,72,2026-03-02 09:00\n1003,72,2025-03-02 09:00")
    assert counts(outcome) == {"skip": 2}
    assert outcome.notes == [
        "1 skipped: the customer has not consented, or has paused.",
        "1 skipped: older than the 90 days that visits are kept.",
    ]


def test_unknown_ids_and_future_times_are_refused():
    rows = "nobody,72,2026-03-02 09:00\n1003,nowhere,2026-03-02 09:00\n1003,72,2026-04-02 09:00"
    assert faults("visits", HEADER + rows).keys() == {
        (2, "customer_id"),
        (3, "place_id"),
        (4, "time"),
    }


def test_an_ambiguous_date_is_refused_until_its_order_is_stated():
    content = HEADER + "1003,72,03/02/2026 09:00"
    assert faults("visits", content).keys() == {(2, "time")}
    load("visits", content, date_order="mdy")
    assert Visit.objects.filter(at=datetime(2026, 3, 2, 14, tzinfo=UTC)).exists()


def test_no_visit_is_left_of_a_customer_who_withdraws_during_the_import(monkeypatch):
    customer, store = Customer.objects.get(external_id="1003"), history.store

    def withdraw_then_store(visits):
        withdrawals.withdraw(customer, "location", channel="web", wording="No", at=NOON)
        return store(visits)

    monkeypatch.setattr(history, "store", withdraw_then_store)
    load("visits", HEADER + "1003,72,2026-03-02 09:00")
    assert not customer.visits.exists()
