from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db.models import Sum

from advertisers.models import Budget, Campaign, LedgerEntry, Store
from allocation.decisions.models import Ad
from allocation.decisions.refunds import refund_undelivered
from allocation.redemptions.models import Redemption
from messaging.models import Message
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.races import at_once
from workflows.sms import claims

SOON = NOON + timedelta(minutes=1)
LATER = NOON + timedelta(minutes=30)


@pytest.fixture
def mall(carrier):
    return factories.place()


def billed():
    return LedgerEntry.objects.aggregate(total=Sum("amount"))["total"]


@pytest.mark.parametrize("status", ["failed", "expired", "cancelled"])
@pytest.mark.parametrize("limit", ["monthly_budget", "daily_limit"])
def test_an_undelivered_ad_gives_back_its_charge_and_its_slot_once(mall, status, limit):
    factories.campaign(bid="0.50", **{limit: Decimal("0.75")})
    Store.objects.update(standing="surcharged")
    customer = factories.customer(plan=factories.plan(monthly_ads=1, min_gap_minutes=600))
    ask(customer, mall)
    Message.objects.update(status=status)

    assert [refund_undelivered(at=SOON), refund_undelivered(at=SOON)] == [1, 0]

    assert billed() == 0
    again = ask(customer, mall, LATER)
    assert (again.charge, again.surcharge) == (Decimal("0.50"), Decimal("0.25"))


@pytest.mark.parametrize("status", ["sending", "sent", "delivered"])
def test_an_ad_that_has_left_or_is_leaving_stays_charged(mall, status):
    factories.campaign()
    ask(factories.customer(), mall)
    Message.objects.update(status=status)

    assert refund_undelivered(at=LATER) == 0
    assert billed() == Decimal("0.50")


def test_a_late_ad_is_refunded_with_no_sender_running_and_never_goes(mall):
    factories.campaign()
    ask(factories.customer(), mall)

    assert [refund_undelivered(at=SOON), refund_undelivered(at=LATER)] == [0, 1]
    assert claims.drain(at=LATER) == 0


def test_an_ad_that_was_redeemed_is_not_refunded(mall):
    factories.campaign()
    ask(factories.customer(), mall)
    ad = Ad.objects.get()
    Redemption.objects.create(ad=ad, store=ad.store, fee=0, points=0, at=SOON)
    Message.objects.update(status="failed")

    assert refund_undelivered(at=LATER) == 0


def test_a_refund_in_the_next_month_is_billed_there_and_leaves_the_old_terms(mall):
    factories.campaign(monthly_budget=Decimal(100))
    ask(factories.customer(), mall)
    Campaign.objects.update(monthly_budget=Decimal(7))

    refund_undelivered(at=NOON + timedelta(days=25))

    refund = LedgerEntry.objects.get(kind="refund")
    assert (refund.month, refund.budget_day) == (date(2026, 4, 1), NOON.date())
    assert Budget.objects.get().amount == 100


@pytest.mark.django_db(transaction=True)
def test_sweeps_at_once_refund_each_ad_once(mall):
    factories.campaign()
    for _ in range(10):
        ask(factories.customer(), mall)

    assert sum(at_once(lambda at: refund_undelivered(at=at), [LATER] * 8)) == 10
    assert billed() == 0
