"""An ad's terms are fixed when it is sent, and no edit of a budget buys anything cheaply."""

import random
from datetime import datetime, timedelta
from decimal import Decimal
from importlib import import_module

import pytest
from django.db import transaction
from django.db.models import Sum
from django.utils import timezone

from advertisers import campaigns
from advertisers.models import Advertiser, Campaign, LedgerEntry, LoweredTotal
from allocation.decisions import fee_tallies, fees, selling
from allocation.decisions.models import Ad, StoredFeeTally
from allocation.decisions.refunds import refund_undelivered
from common import months
from common.db import sql
from messaging.models import Message
from reports.audit.running import audit
from tests import factories
from tests.allocation.decisions.asking import ask, ask_many, crowd
from tests.factories import NOON
from tests.purchases import HOUR, redeem, send_ad, void
from workflows.sms import claims

DAY, MICRO = timedelta(days=1), Decimal("0.000001")


@pytest.fixture
def sell(carrier):
    mall, plan = factories.place(), factories.plan()
    return lambda at=NOON: ask(factories.customer(plan=plan), mall, at)


def charged():
    return LedgerEntry.objects.aggregate(total=Sum("amount", default=0))["total"]


def edit(campaign, at=NOON, **terms):
    return campaigns.change(campaign, terms, actor="ann", at=at)


@pytest.mark.parametrize("total", [None, Decimal(50)])
def test_lowering_a_total_cuts_no_fee_of_an_ad_that_is_out(sell, total):
    campaign = factories.campaign(bid="1", success_fee=2, total_budget=total)
    ads = [send_ad() for _ in range(3)]

    edit(campaign, total_budget=charged())

    assert [redeem(ad).fee for ad in ads] == [2, 2, 2]
    assert not sell().sent


def test_a_lowered_total_leaves_the_earlier_one_as_the_cap(sell):
    campaign = factories.campaign(bid="1", success_fee=2, total_budget=6)
    ads = [send_ad() for _ in range(3)]

    edit(campaign, total_budget=Decimal(3))

    assert [redeem(ad).fee for ad in ads] == [2, 1, 0]


def test_an_ad_sent_after_the_edit_goes_by_the_lower_total(sell):
    campaign = factories.campaign(bid="1", success_fee=2, total_budget=50)
    redeem(send_ad())
    edit(campaign, total_budget=Decimal("4.50"))

    assert redeem(send_ad()).fee == Decimal("0.50")


@pytest.mark.parametrize(("total", "then", "fee"), [(50, Decimal(1), 2), (2, None, 1)])
def test_a_corrected_redemption_pays_the_fee_that_it_first_paid(sell, total, then, fee):
    campaign = factories.campaign(bid="1", success_fee=2, total_budget=total)
    first = redeem(ad := send_ad())
    edit(campaign, total_budget=then)

    void(first, reopen=True)

    assert first.fee == redeem(ad).fee == fee


def test_a_fee_that_awaits_its_correction_pays_for_no_other_ad_or_fee(sell):
    factories.campaign(bid="1", success_fee=2, total_budget=4)
    corrected, other = send_ad(), send_ad()
    void(redeem(corrected), reopen=True)

    assert not sell().sent and redeem(other).fee == 0
    assert redeem(corrected).fee == 2 and charged() == 4


@pytest.mark.parametrize("lowered", [False, True])
def test_a_number_reopened_after_its_fee_was_spent_again_pays_it_all_the_same(sell, lowered):
    campaign = factories.campaign(bid="1", success_fee=2, total_budget=3)
    voided = void(redeem(ad := send_ad()))
    assert sell().charge == 1
    if lowered:
        edit(campaign, total_budget=Decimal(2))
        LoweredTotal.objects.update(at=NOON)

    void(voided, reopen=True)

    assert redeem(ad).fee == 2 and charged() == 4
    assert not sell().sent and audit().faults == []


def test_selling_stops_in_time_to_pay_the_fees_expected_and_goes_on_as_ads_age(sell):
    campaign, mall = (
        factories.campaign(bid="0.10", success_fee=2, total_budget=8),
        factories.place(),
    )
    answers = ask_many([(who, mall, NOON) for who in crowd(60)])
    claims.drain(at=NOON)
    ads = list(Ad.objects.all())

    assert len(ads) == 30 and {each.charge for each in answers if each.sent} == {Decimal("0.10")}
    assert [redeem(ad).fee for ad in ads[:2]] == [2, 2]
    edit(campaign, total_budget=Decimal("8.10"))
    assert not sell(NOON + DAY).sent
    assert sell(NOON + 7 * DAY).charge == Decimal("0.10")


def test_a_copy_keeps_room_for_fees_at_the_rate_of_its_original(carrier):
    campaign, mall = (
        factories.campaign(bid="0.10", success_fee=2, total_budget=8),
        factories.place(),
    )
    sold = []
    for _ in range(2):
        ask_many([(who, mall, NOON) for who in crowd(32)])
        ads = list(campaign.ads.all())
        sold.append(len(ads))
        paid = [redeem(ad).fee for ad in ads[::3]]
        campaigns.end(campaign, actor="ann")
        copy = campaigns.copy(campaign, actor="ann", at=campaign.created_at + HOUR)
        campaign = campaigns.launch(copy, actor="ann", at=NOON)

    assert sold == [30, 7] and paid == [2, 2, 2]


def test_a_refunded_ad_needs_no_room_for_its_fee(sell):
    factories.campaign(bid="1", success_fee=5, total_budget=3)
    lost = sell()
    assert not sell().sent

    Message.objects.filter(ad=lost.ad_id).update(status="failed")
    refund_undelivered(at=NOON)

    assert sell().sent


def test_a_batch_over_two_days_keeps_room_for_the_first_days_ads(carrier):
    factories.campaign(bid="1", success_fee=5, total_budget=3)
    mall, (ann, bob) = factories.place(), crowd(2)

    answers = ask_many([(ann, mall, NOON), (bob, mall, NOON + DAY)])

    assert [answer.sent for answer in answers] == [True, False]


@pytest.mark.parametrize("limit", ["total_budget", "monthly_budget", "daily_limit", "credit_limit"])
def test_the_last_of_a_budget_goes_under_the_floor_once_a_day(sell, limit):
    factories.carrier(floor=Decimal("0.05"))
    campaign = factories.campaign(bid="1")
    sell()

    def raise_and_sell(by, at=NOON):
        spent = 0 if limit == "daily_limit" and at != NOON else charged()
        if limit == "credit_limit":
            Advertiser.objects.update(credit_limit=spent + by)
        else:
            edit(campaign, at, **{limit: spent + by})
        return sell(at).sent

    assert [raise_and_sell(MICRO) for _ in range(3)] == [True, False, False]
    assert raise_and_sell(Decimal("0.05"))
    assert raise_and_sell(MICRO, NOON + DAY)


@pytest.mark.parametrize("shared", [{"total_budget": MICRO}, {"daily_limit": MICRO}])
def test_copies_with_next_to_no_budget_share_one_ad_a_day(sell, shared):
    factories.carrier(floor=Decimal("0.05"))
    owner = factories.campaign(**shared).advertiser
    factories.campaign(advertiser=owner, **shared)

    assert [sell(at).sent for at in (NOON, NOON, NOON + DAY)] == [True, False, True]


def test_each_campaign_may_spend_the_last_of_its_own_budget(sell):
    factories.carrier(floor=Decimal("0.05"))
    owner = factories.campaign(monthly_budget=Decimal("0.51")).advertiser
    factories.campaign(advertiser=owner, monthly_budget=Decimal("0.51"))

    assert [sell().sent for _ in range(5)] == [True] * 4 + [False]


def test_what_the_ads_may_still_cost_is_what_they_then_pay(sell):
    campaign = factories.campaign(bid="1", success_fee=2, total_budget=9)
    ads = [send_ad() for _ in range(4)]
    void(redeem(ads[0]), reopen=True)
    campaign = edit(campaign, total_budget=Decimal(5))

    assert fees.to_come(campaign, at=NOON + HOUR) == (5, 4)
    assert fees.to_come(campaign, at=NOON + 20 * DAY) == (0, 0)
    assert sum(redeem(ad).fee for ad in reversed(ads)) == 5


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_no_edit_lowers_the_fee_of_an_ad_that_was_sent(sell, seed):
    """The first seed never edits, so its total must cap everything."""
    rng, now, highest = random.Random(seed), NOON, Decimal(12)
    campaign = factories.campaign(bid="0.40", success_fee=Decimal("1.10"), total_budget=highest)
    usable, standing, first_paid, corrections = [], [], {}, 0

    def fees_now():
        with transaction.atomic():
            ads = Ad.objects.filter(pk__in=[ad.pk for ad in usable]).order_by("pk")
            return [fees.fee_due(ad, day=now.date()) for ad in ads]

    for step in range(90):
        now += DAY if step % 30 == 29 else timedelta(seconds=1)
        act = rng.choice(["sell", "sell", "sell", "redeem", "redeem", "void", "edit"])
        if act == "sell" and (answer := sell(now)).sent:
            usable.append(Ad.objects.get(pk=answer.ad_id))
            claims.drain(at=now)
        elif act == "redeem" and usable:
            made = redeem(usable.pop(rng.randrange(len(usable))), at=now)
            corrections += made.ad_id in first_paid
            assert first_paid.setdefault(made.ad_id, made.fee) == made.fee
            standing.append(made)
        elif act == "void" and standing and now - standing[-1].at < HOUR:
            voided = void(standing.pop(), at=now, reopen=rng.random() < 0.8)
            usable += [voided.ad] * voided.reopened
        elif act == "edit" and seed:
            before, spent = fees_now(), charged()
            total = rng.choice([Decimal(0), spent, spent + MICRO, spent + 3, spent + 6])
            total = None if seed == 2 and rng.random() < 0.2 else total
            edit(campaign, now, total_budget=total, success_fee=Decimal(rng.randint(1, 20)) / 10)
            highest = max(highest, Decimal("inf") if total is None else total)
            assert all(new >= old for new, old in zip(fees_now(), before, strict=True))
        assert charged() <= highest
        if Campaign.objects.get().total_budget is not None:
            for stored in fee_tallies.read([campaign.pk], now.date()).values():
                dawn = months.start_of(now.date(), factories.carrier().zone)
                assert stored == fee_tallies.count(campaign.pk, day=now.date(), at=dawn)

    assert corrections and audit().faults == []


def test_the_upgrade_finds_in_the_audit_trail_the_totals_that_were_lowered(sell):
    campaign = factories.campaign(bid="1", success_fee=2, total_budget=50)
    ad = send_ad(at=datetime.combine(timezone.now() - 2 * DAY, NOON.timetz()))
    for total in (Decimal(60), Decimal(1)):
        edit(campaign, total_budget=total)
    LoweredTotal.objects.all().delete()
    Ad.objects.update(limits_as_of=None)

    sql.execute(import_module("advertisers.migrations.0015_earlier_terms").LOWERED_BEFORE)

    assert LoweredTotal.objects.get().before == 60 and redeem(ad).fee == 2


def test_tallies_are_counted_ahead_of_the_days_first_decision(sell):
    factories.campaign(success_fee=2, total_budget=50)
    sell()

    fee_tallies.count_for_today(at=NOON + 7 * DAY)

    assert list(StoredFeeTally.objects.values_list("sent", "out")) == [(1, 0)]


def test_only_a_days_first_decision_locks_every_budget(sell, monkeypatch):
    owner = factories.campaign(success_fee=2, total_budget=50).advertiser
    factories.campaign(advertiser=owner, bid="0.10")
    Advertiser.objects.update(credit_limit=100)
    sell()
    monkeypatch.delattr(selling, "_sell_locked")

    assert sell().sent and StoredFeeTally.objects.get().out == 2
