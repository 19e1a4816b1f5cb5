from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal
from functools import partial
from itertools import cycle

import pytest
from django.db import IntegrityError, connection, transaction
from django.db.models import F, Sum

from advertisers.billing import budget_totals, budgets
from advertisers.models import Bid, BudgetLane, Campaign, LedgerEntry
from allocation.decisions import recipients
from allocation.decisions.models import Ad, Exposure
from allocation.redemptions.models import Redemption
from common.db.prepared import Prepared
from customers import consent, mutes
from tests import factories
from tests.allocation.decisions.asking import ask, ask_many, crowd, redeem
from tests.factories import NOON
from tests.races import at_once
from tests.waiting import eventually

pytestmark = pytest.mark.django_db(transaction=True)


def rush_on_a_budget_for_ten(limit):
    mall, plan = factories.place(), factories.plan()
    factories.campaign(bid="0.50", **{limit: Decimal(5)})
    customers = [factories.customer(plan=plan) for _ in range(100)]
    answers = at_once(lambda customer: ask(customer, mall), customers)
    charged = LedgerEntry.objects.aggregate(total=Sum("amount"))["total"]
    return sum(answer.sent for answer in answers), charged


def rush_on_one_customer(**plan):
    mall, customer = factories.place(), factories.customer(plan=factories.plan(**plan))
    factories.campaign()
    times = [NOON + timedelta(minutes=30 * slot) for slot in range(12)]
    return at_once(lambda at: ask(customer, mall, at), times)


@pytest.mark.parametrize("limit", ["monthly_budget", "daily_limit", "total_budget"])
def test_100_decisions_at_once_charge_exactly_a_budget_for_ten(carrier, limit):
    assert rush_on_a_budget_for_ten(limit) == (10, Decimal(5))


def test_control_without_its_lanes_the_budget_is_oversold(carrier, monkeypatch):
    monkeypatch.setattr(budgets, "try_to_spend", lambda charges, day, caps: True)

    assert rush_on_a_budget_for_ten("monthly_budget")[1] > 5


@pytest.mark.parametrize("plan", [{"monthly_ads": 1}, {"daily_ads": 1}])
def test_a_customers_last_ad_goes_out_once(carrier, plan):
    assert sum(answer.sent for answer in rush_on_one_customer(**plan)) == 1
    assert Ad.objects.count() == 1


def test_control_without_the_customers_lock_only_the_constraint_holds_the_cap(carrier, monkeypatch):
    unlocked = "SELECT external_id, id FROM customers_customer WHERE external_id = ANY($1)"
    monkeypatch.setattr(recipients, "_LOCK", Prepared(unlocked, "text[]"))

    with pytest.raises(IntegrityError, match="never_past_the_cap"):
        rush_on_one_customer(monthly_ads=1)
    assert Ad.objects.count() == 1


def charged():
    return LedgerEntry.objects.aggregate(total=Sum("amount"))["total"]


def test_control_without_its_lock_a_total_budget_is_oversold(carrier, monkeypatch):
    mall = factories.place()
    factories.campaign(bid="0.50", total_budget=Decimal(1))
    first, slow, quick = crowd(3)
    ask(first, mall)
    monkeypatch.setattr(budget_totals, "lock", lambda advertisers: None)

    with transaction.atomic():
        ask(slow, mall)
        at_once(lambda customer: ask(customer, mall), [quick])

    assert charged() == Decimal("1.50")


def test_ads_and_fees_at_once_cost_exactly_the_total_budget(carrier):
    mall = factories.place()
    factories.campaign(bid="0.10", total_budget=Decimal(6), success_fee=Decimal("0.33"))
    answers = ask_many([(customer, mall, NOON) for customer in crowd(15)])
    jobs = [
        job
        for answer, customer in zip(answers, crowd(15), strict=True)
        for job in (partial(redeem, answer), partial(ask, customer, mall))
    ]

    at_once(lambda job: job(), jobs)

    assert Redemption.objects.count() == 15 and charged() == 6


def test_decisions_at_once_keep_the_same_room_for_fees_as_one_by_one(carrier):
    mall = factories.place()
    factories.campaign(bid="0.10", total_budget=Decimal(4), success_fee=Decimal(2))

    answers = at_once(lambda customer: ask(customer, mall), crowd(30))

    assert sum(answer.sent for answer in answers) == 12  # 1.20, and 2.71 for fees


def test_of_decisions_at_once_only_one_goes_under_the_floor(carrier):
    factories.carrier(floor=Decimal("0.05"))
    mall, (first, *others) = factories.place(), crowd(13)
    factories.campaign(monthly_budget=Decimal("0.01"))
    ask(first, mall, NOON - timedelta(days=1))

    def raise_and_ask(customer):
        Campaign.objects.update(monthly_budget=F("monthly_budget") + Decimal("0.001"))
        return ask(customer, mall)

    assert sum(answer.sent for answer in at_once(raise_and_ask, others)) == 1


def test_campaigns_that_share_a_credit_limit_charge_exactly_that(carrier):
    owner = factories.store(advertiser=factories.advertiser(credit_limit=Decimal(5))).advertiser
    places = [factories.place() for _ in range(4)]
    for place in places:
        campaign = factories.campaign(advertiser=owner, bid=None)
        Bid.objects.create(campaign=campaign, place=place, amount=Decimal("0.30"))

    at_once(lambda stay: ask(*stay), list(zip(crowd(48), cycle(places))))

    assert charged() == 5


def test_a_crowd_at_once_gets_no_more_of_an_even_campaign_than_one_in_a_queue(carrier):
    queue, rush = factories.place(), factories.place()
    for place in (queue, rush):
        campaign = factories.campaign(bid=None, monthly_budget=Decimal(31), pacing="even")
        Bid.objects.create(campaign=campaign, place=place, amount=Decimal("0.05"))

    at = NOON.replace(day=1)
    in_turn = ask_many([(customer, queue, at) for customer in crowd(30)])
    together = at_once(lambda customer: ask(customer, rush, at), crowd(30))

    assert 1 < sum(a.sent for a in together) == sum(a.sent for a in in_turn) < 25


def test_a_frequency_cap_and_a_first_exposure_hold_when_one_customer_is_asked_at_once(carrier):
    mall, customer = factories.place(), factories.customer()
    factories.campaign(frequency_cap=2, frequency_days=1, holdout_percent=1)
    times = [NOON + timedelta(minutes=30 * slot) for slot in range(12)]

    answers = at_once(lambda at: ask(customer, mall, at), times)

    assert sum(a.sent for a in answers) == (0 if Exposure.objects.get().held_out else 2)


@pytest.mark.parametrize("reason", ["resting", "muted", "paused"])
def test_a_decision_that_waits_for_the_customer_sees_what_they_did(carrier, reason):
    mall, customer, campaign = (
        factories.place(),
        factories.customer(),
        factories.campaign(rest_days=1),
    )
    first = ask(customer, mall)
    acts = {
        "resting": lambda: redeem(first),
        "muted": lambda: mutes.mute(customer, advertiser_id=campaign.advertiser_id, at=NOON),
        "paused": lambda: consent.hold(customer, at=NOON),
    }

    with ThreadPoolExecutor(1) as pool:
        with transaction.atomic():
            acts[reason]()
            later = [NOON + timedelta(hours=1)]
            answers = pool.submit(at_once, lambda at: ask(customer, mall, at), later)
            eventually(lambda: answers.done() or blocked_statements())
        assert answers.result()[0].reason == reason


def test_batches_under_every_money_limit_neither_deadlock_nor_overspend(carrier):
    mall = factories.place()
    owner = factories.store(advertiser=factories.advertiser(credit_limit=Decimal(4))).advertiser
    factories.campaign(bid="0.31", advertiser=owner, total_budget=Decimal(3))
    factories.campaign(bid="0.29", advertiser=owner)
    factories.campaign(bid="0.37", daily_limit=Decimal(2), total_budget=Decimal(9))
    factories.campaign(bid="0.23", monthly_budget=Decimal(3))
    batches = [[(customer, mall, NOON) for customer in crowd(4)] for _ in range(16)]

    at_once(ask_many, batches)

    spent = LedgerEntry.objects.values_list("campaign").annotate(Sum("amount")).order_by("campaign")
    first, second, *others = (total for _, total in spent)
    assert first <= 3 and first + second == 4 and others == [2, 3]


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
