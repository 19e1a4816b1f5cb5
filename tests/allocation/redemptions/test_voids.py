"""Reopening a voided number, and the stores that void unusually often."""

from datetime import timedelta
from decimal import Decimal

import pytest

from advertisers.models import LedgerEntry
from allocation.redemptions import void_rates
from allocation.redemptions.models import Channel
from reports.audit.running import audit
from tests import factories
from tests.factories import NOON
from tests.purchases import HOUR, complain, notices, redeem, refusal_code, send_ad, uphold, void


def paid(ad):
    fees = LedgerEntry.objects.filter(ad_id=ad.pk).exclude(redemption_id=None)
    return sum(fee.amount for fee in fees), sum(e.points for e in ad.customer.points_entries.all())


def test_a_reopened_number_is_redeemed_again_and_paid_for_once(ad):
    wrong = void(redeem(ad, "1250"), reopen=True, reason="mistake")
    assert paid(ad) == (0, 0)
    assert "can confirm your ad number again" in notices(ad.customer)[-1]
    right = redeem(ad, "12.50", at=wrong.voided_at)
    assert right.confirmation_number != wrong.confirmation_number
    assert paid(ad) == (Decimal("1.25"), right.points)
    assert refusal_code(redeem, ad) == "already_redeemed"
    assert audit().faults == []


def test_retrying_the_first_void_does_not_touch_the_second_redemption(ad):
    first = void(redeem(ad), reopen=True)
    second = redeem(ad)
    void(first, reopen=True)
    assert paid(ad) == (second.fee, second.points)
    assert refusal_code(redeem, ad) == "already_redeemed"
    void(second)
    void(first, reopen=True)
    assert refusal_code(redeem, ad) == "voided"


def test_a_number_can_be_reopened_afterwards_while_the_time_to_void_lasts(ad):
    voided = void(redeem(ad))
    assert refusal_code(redeem, ad) == "voided"
    assert refusal_code(void, voided, at=ad.at + 26 * HOUR, reopen=True) == "too_late_to_void"
    void(voided, reopen=True)
    assert paid(ad) == (0, 0)
    assert redeem(ad)


def test_reopening_does_not_make_an_offer_last_longer(ad):
    void(redeem(ad, at=ad.expires_at - HOUR / 2), reopen=True)
    assert refusal_code(redeem, ad, at=ad.expires_at + HOUR) == "expired"


def test_a_retried_offline_list_does_not_bring_back_a_reopened_purchase(ad):
    offline = {"channel": Channel.OFFLINE, "taken_at": ad.at + HOUR / 2}
    void(redeem(ad, "99", **offline), reopen=True)
    assert refusal_code(redeem, ad, "99", **offline) == "voided"
    assert redeem(ad, "9", **offline).amount == 9


def test_a_customer_whose_number_was_reopened_and_left_can_complain(ad):
    void(redeem(ad), reopen=True)
    uphold(complain(ad))
    assert paid(ad)[0] == Decimal("1.25")
    assert refusal_code(redeem, ad) == "already_redeemed"


@pytest.mark.parametrize(
    ("least", "trials", "rate", "tail"),
    [(2, 3, 0.5, 0.5), (3, 3, 0.1, 0.001), (1, 2, 0.05, 0.0975), (1000, 100_000, 0.05, 1)],
)
def test_the_binomial_tail_is_as_worked_by_hand(least, trials, rate, tail):
    assert void_rates._binomial_tail(least, trials, rate) == pytest.approx(tail)


def test_the_operator_sees_a_store_that_undoes_real_sales_but_not_one_that_corrects(
    campaign, admin_client, monkeypatch
):
    cheat, clumsy, plain = (
        factories.store(advertiser=campaign.advertiser, name=name)
        for name in ("Cheat", "Clumsy", "Plain")
    )
    for sale in range(5):
        void(redeem(send_ad(), store=cheat), reopen=bool(sale), reason="no_sale")
        corrected = void(redeem(send_ad(), store=clumsy), reopen=True, reason="mistake")
        redeem(corrected.ad, store=clumsy)
        last = redeem(send_ad(), store=plain)
    void(last, reason="returned")

    rates = void_rates.by_store(at=NOON + 9 * HOUR)
    assert [(r.store, r.sales, r.lost, r.unusual) for r in rates] == [
        (cheat, 5, 5, True),
        (plain, 5, 1, False),
    ]
    assert rates[0].fees_avoided == Decimal("6.25")
    assert void_rates.by_store(at=NOON + timedelta(days=31)) == []

    monkeypatch.setattr("django.utils.timezone.now", lambda: NOON + 9 * HOUR)
    page = admin_client.get("/admin/allocation/redemption/void-rates/").text
    assert "1 store undoes unusually often" in page
    assert "The customer did not buy: 5" in page
    listed = admin_client.get("/admin/allocation/redemption/?status=voided&q=" + plain.external_id)
    assert list(listed.context["cl"].result_list) == [last]
