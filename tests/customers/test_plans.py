from datetime import date, datetime

import pytest

from customers import plans
from tests import factories
from tests.factories import NEW_YORK, NOON

pytestmark = pytest.mark.usefixtures("carrier")
MARCH, APRIL, MAY = (date(2026, month, 1) for month in (3, 4, 5))


def test_a_change_starts_next_month_by_the_operators_clock():
    customer, new = factories.customer(), factories.plan()
    already_april_in_utc = datetime(2026, 3, 31, 23, 30, tzinfo=NEW_YORK)
    assert plans.change(customer, new, at=already_april_in_utc) == APRIL
    assert [plans.plan_in(customer, month) for month in (MARCH, APRIL)] == [customer.plan, new]


def test_a_second_change_replaces_the_first_and_the_present_plan_cancels_it():
    customer, first, second = factories.customer(), factories.plan(), factories.plan()
    plans.change(customer, first, at=NOON)
    plans.change(customer, second, at=NOON)
    assert plans.coming_change(customer, at=NOON).plan == second
    plans.change(customer, customer.plan, at=NOON)
    assert plans.coming_change(customer, at=NOON) is None


def test_past_months_keep_their_plans_once_the_customer_row_has_followed():
    customer, second, third = factories.customer(), factories.plan(), factories.plan()
    first, in_april = customer.plan, NOON.replace(month=4)
    plans.change(customer, second, at=NOON)
    plans.change(customer, third, at=in_april)
    plans.follow_changes(at=in_april)
    customer.refresh_from_db()
    assert customer.plan == second
    assert [plans.plan_in(customer, each) for each in (MARCH, APRIL, MAY)] == [first, second, third]
