"""Total budgets and credit limits, which count all that was ever charged."""

import json
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db.models import Sum

from advertisers.billing import budget_alerts, budget_totals, closing, credit, payments
from advertisers.models import Advertiser, Budget, Campaign, Email, LedgerEntry, Store
from advertisers.models.webhooks import Webhook, WebhookDelivery
from allocation.decisions.refunds import refund_undelivered
from allocation.redemptions import bookkeeping
from common.money import to_micros
from messaging.models import Message
from tests import factories
from tests.allocation.decisions.asking import ask, redeem
from tests.factories import NOON

MONTH = timedelta(days=30)


@pytest.fixture
def sell(carrier):
    mall = factories.place()
    return lambda at=NOON: ask(factories.customer(), mall, at)


def charged():
    return LedgerEntry.objects.aggregate(total=Sum("amount"))["total"]


def test_a_total_budget_caps_charges_surcharges_and_fees_over_the_months(sell):
    factories.campaign(bid="1", total_budget=Decimal("3.80"), success_fee=Decimal("0.50"))
    redeem(sell())
    Store.objects.update(standing="surcharged")

    answers = [sell(NOON + months * MONTH) for months in (1, 2, 3)]

    assert [(a.charge, a.surcharge) for a in answers[:2]] == [
        (1, Decimal("0.50")),
        (Decimal("0.533333"), Decimal("0.266666")),
    ]
    assert answers[2].reason == "no_budget" and charged() == Decimal("3.799999")


def test_a_redemption_is_never_refused_and_pays_what_is_left(sell):
    factories.campaign(bid="1", total_budget=Decimal("3.50"), success_fee=Decimal("0.40"))
    answers = [sell() for _ in range(3)]

    redemptions = [redeem(answer) for answer in answers]

    assert [each.fee for each in redemptions] == [Decimal("0.40"), Decimal("0.10"), 0]
    assert sell().reason == "no_budget"
    bookkeeping.reverse(redemptions[0], at=NOON)
    assert sell().charge == Decimal("0.40")


def test_a_total_budget_that_is_set_later_counts_what_came_before(sell):
    factories.campaign(bid="1", success_fee=Decimal(1))
    redeem(sell())

    Campaign.objects.update(total_budget=Decimal("2.25"))

    assert sell().charge == Decimal("0.25")


def test_old_months_still_count_once_carried_forward_even_if_they_then_change(sell):
    campaign = factories.campaign(bid="1", total_budget=Decimal(10))
    refunded = [sell(), sell(), sell(NOON + MONTH)][0]

    def total():
        return budget_totals.read([campaign.pk]).campaigns[campaign.pk]

    budget_totals.carry_forward(at=NOON + 4 * MONTH)
    assert not Budget.objects.filter(carried=False).exists() and total() == 3_000_000
    Message.objects.filter(ad=refunded.ad_id).update(status="failed")
    refund_undelivered(at=NOON)
    assert total() == 2_000_000
    assert sell(NOON + MONTH).sent  # as after a clock that was ahead
    budget_totals.carry_forward(at=NOON + 4 * MONTH)
    assert total() == to_micros(charged()) == 3_000_000


def test_a_credit_limit_covers_all_campaigns_until_a_payment_frees_it(sell):
    owner = factories.store(advertiser=factories.advertiser(credit_limit=Decimal(3))).advertiser
    factories.campaign(advertiser=owner, bid="2", monthly_budget=2, success_fee=Decimal(5))
    factories.campaign(advertiser=owner, bid="1.50")
    first, second, third = sell(), sell(), sell()
    assert (first.charge, second.charge, third.reason) == (2, 1, "no_budget")

    assert redeem(first).fee == 5  # it is owed, whatever the limit
    closing.close_due(at=NOON + MONTH)
    assert credit.owed([owner.pk]) == {owner.pk: 8} and not sell(NOON + MONTH).sent

    paid = {"paid_on": NOON.date(), "actor": "ann", "at": NOON + MONTH}
    payments.record(advertiser=owner, amount=Decimal("5.75"), **paid)
    assert sell(NOON + MONTH).charge == Decimal("0.75")
    Advertiser.objects.update(credit_limit=None)
    assert sell(NOON + MONTH).sent


@pytest.mark.parametrize(
    ("model", "limit", "subject"),
    [
        (Campaign, "total_budget", "Spring: the total budget"),
        (Advertiser, "credit_limit", "Corner Cafe: the credit"),
    ],
)
def test_a_warning_comes_once_before_the_limit_and_once_at_it(sell, model, limit, subject):
    owner = factories.store(advertiser=factories.advertiser(email="cafe@example.com")).advertiser
    factories.campaign(advertiser=owner, bid="1")
    model.objects.update(**{limit: 5})
    Webhook.objects.create(advertiser=owner, url="https://example.com/", events=["budget.warning"])

    heard = []
    for _ in range(6):
        sell()
        budget_alerts.warn(at=NOON)
        heard.append(Email.objects.count())

    assert heard == [0, 0, 0, 1, 2, 2]
    subjects = [email.subject for email in Email.objects.order_by("pk")]
    assert subjects == [f"{subject} is running low", f"{subject} has run out"]
    events = [json.loads(each.body)["data"] for each in WebhookDelivery.objects.order_by("pk")]
    assert [(event["limit"], event["spent"]) for event in events] == [
        (limit, "4.00"),
        (limit, "5.00"),
    ]
