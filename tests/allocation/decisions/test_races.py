from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import IntegrityError, connection, transaction
from django.db.models import Sum

from advertisers.billing import budgets
from advertisers.models import BudgetLane, LedgerEntry
from allocation.decisions import recipients
from allocation.decisions.models import Ad
from common.db.prepared import Prepared
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.races import at_once
from tests.waiting import eventually

pytestmark = pytest.mark.django_db(transaction=True)


def rush_on_a_budget_for_ten(limit):
    mall, plan = factories.place(), factories.plan()
    factories.campaign(bid="0.50", **{limit: Decimal(5)})
    customers = [factories.customer(plan=plan) for _ in range(200)]
    answers = at_once(lambda customer: ask(customer, mall), customers)
    charged = LedgerEntry.objects.aggregate(total=Sum("amount"))["total"]
    return sum(answer.sent for answer in answers), charged


def rush_on_one_customer(**plan):
    mall, customer = factories.place(), factories.customer(plan=factories.plan(**plan))
    factories.campaign()
    times = [NOON + timedelta(minutes=30 * slot) for slot in range(12)]
    return at_once(lambda at: ask(customer, mall, at), times)


@pytest.mark.parametrize("limit", ["monthly_budget", "daily_limit"])
def test_200_decisions_at_once_charge_exactly_a_budget_for_ten(carrier, limit):
    assert rush_on_a_budget_for_ten(limit) == (10, Decimal(5))


def test_control_without_its_lanes_the_budget_is_oversold(carrier, monkeypatch):
    monkeypatch.setattr(budgets, "try_to_spend", lambda charges, day, caps: True)

    assert rush_on_a_budget_for_ten("monthly_budget")[1] > 5


@pytest.mark.parametrize("plan", [{"monthly_ads": 1}, {"daily_ads": 1}])
def test_a_customers_last_ad_goes_out_once(carrier, plan):
    assert sum(answer.sent for answer in rush_on_one_customer(**plan)) == 1
    assert Ad.objects.count() == 1


def test_control_without_the_customers_lock_only_the_constraint_holds_the_cap(carrier, monkeypatch):
    unlocked = "SELECT external_id, id, phone, true, false, 'en' FROM customers_customer"
    monkeypatch.setattr(recipients, "_LOCK", Prepared(unlocked, "text[]"))

    with pytest.raises(IntegrityError, match="never_past_the_cap"):
        rush_on_one_customer(monthly_ads=1)
    assert Ad.objects.count() == 1


def test_a_decision_does_not_wait_for_another_that_charges_the_same_campaign(carrier):
    mall = factories.place()
    factories.campaign()
    first, slow, quick = (factories.customer() for _ in range(3))
    ask(first, mall)

    with transaction.atomic():
        assert ask(slow, mall).sent and connection.in_atomic_block
        # It would end in a lock time-out, since this transaction is still open.
        [answer] = at_once(lambda customer: ask(customer, mall), [quick])

    assert answer.sent


def test_rival_campaigns_that_run_out_together_never_deadlock(carrier):
    mall, plan = factories.place(), factories.plan()
    for cents in (31, 37, 41, 43):
        factories.campaign(bid=f"0.{cents}", monthly_budget=Decimal(3))
    customers = [factories.customer(plan=plan) for _ in range(80)]

    at_once(lambda customer: ask(customer, mall), customers)

    spent = LedgerEntry.objects.values_list("campaign").annotate(Sum("amount"))
    assert [total for _, total in spent] == [3] * 4


def test_those_who_wait_for_an_edit_of_a_budget_do_not_then_queue_for_it(carrier, monkeypatch):
    mall, campaign = factories.place(), factories.campaign()
    first, *waiting = (factories.customer() for _ in range(6))
    ask(first, mall)

    with ThreadPoolExecutor(1) as pool:
        with transaction.atomic():
            budgets.apply_terms([campaign], at=NOON)
            monkeypatch.delattr(budgets, "lock")
            answers = pool.submit(at_once, lambda customer: ask(customer, mall), waiting)
            eventually(lambda: answers.done() or blocked_statements() == len(waiting))
        assert all(answer.sent for answer in answers.result())


def blocked_statements():
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_stat_clear_snapshot()")
        cursor.execute(
            "SELECT FROM pg_stat_activity WHERE datname = current_database() "
            "AND wait_event_type = 'Lock'"
        )
        return cursor.rowcount


def test_a_budgets_lanes_run_down_together(carrier):
    mall = factories.place()
    factories.campaign(bid="0.50", monthly_budget=Decimal("16.50"))

    for _ in range(17):
        ask(factories.customer(), mall)

    assert {lane.allowance - lane.spent for lane in BudgetLane.objects.all()} == {1_000_000}
