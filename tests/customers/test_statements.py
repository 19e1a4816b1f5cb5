from datetime import date, datetime
from decimal import Decimal

import pytest

from allocation import withdrawals
from customers import consent, points, statements
from customers.models import Statement
from tests import factories
from tests.factories import NEW_YORK

pytestmark = pytest.mark.usefixtures("carrier")
APRIL = date(2026, 4, 1)


def on(day, hour=12):
    return datetime(2026, 4, day, hour, tzinfo=NEW_YORK)


def answer(customer, purpose, granted, at):
    act = consent.grant if granted else withdrawals.withdraw
    act(customer, purpose, channel="web", wording="Pressed", at=at)


def statement_of(customer):
    """The statement, which must be what their account page promised."""
    promised = points.account(customer, at=on(30, 23)).discount_percent
    statements.issue(APRIL, points_since=APRIL, zone=NEW_YORK)
    statement = Statement.objects.get(customer=customer)
    assert statement.discount_percent == promised
    return statement


@pytest.mark.parametrize(("texts_end", "discount"), [(4, 0), (6, 5)])
def test_the_discount_needs_both_consents_at_the_same_time(texts_end, discount):
    customer = factories.customer(consent=False)
    answers = [(on(2), "texts", True), (on(texts_end), "texts", False), (on(5), "location", True)]
    for at, purpose, granted in sorted(answers):
        answer(customer, purpose, granted, at)
    assert statement_of(customer).discount_percent == discount


def test_a_pause_costs_nothing_unless_the_discount_is_prorated():
    customer = factories.customer()
    consent.pause(customer, at=datetime(2026, 3, 1, tzinfo=NEW_YORK))
    statement = statement_of(customer)
    assert (statement.discount_percent, statement.days_reachable) == (5, None)


def leave(customer, at):
    withdrawals.leave(customer, channel="web", wording="Left", at=at)


@pytest.mark.parametrize(
    ("events", "days", "discount"),
    [
        ([], 30, "5"),
        ([(consent.pause, on(1, 0))], 0, "0"),
        ([(consent.pause, on(10)), (consent.resume, on(21))], 20, "3.33"),
        ([(consent.hold, on(10)), (consent.release, on(12))], 29, "4.83"),
        ([(leave, on(15))], 15, "2.5"),
        (
            [(consent.pause, on(1, 0)), (consent.resume, on(2, 2)), (consent.pause, on(2, 3))],
            0,
            "0",
        ),
    ],
    ids=["all month", "paused", "a break", "held", "left", "back only at night"],
)
def test_a_prorated_discount_counts_the_days_on_which_an_ad_could_be_sent(events, days, discount):
    factories.carrier(prorate_discount=True)
    customer = factories.customer()
    for act, at in events:
        act(customer, at=at)
    statement = statement_of(customer)
    assert (statement.days_reachable, statement.full_plan_discount_percent) == (days, 5)
    assert statement.plan_discount_percent == Decimal(discount)


def test_a_withdrawal_dated_before_its_grant_does_not_stop_the_close():
    customer = factories.customer(consent=False)
    for purpose in ("texts", "location"):
        answer(customer, purpose, True, on(9))
    leave(customer, on(8))
    assert statement_of(customer).discount_percent == 0
