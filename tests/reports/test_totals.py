from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command
from django.db.models import Sum

from advertisers.models import LedgerEntry
from allocation.decisions import log
from allocation.decisions.models import Ad, Decision
from allocation.redemptions import till
from reports.totals import reading
from reports.totals.models import UNKNOWN, CampaignTotal, DayTotal, PlaceTotal
from reports.totals.reading import Figures, Split
from reports.totals.refreshing import refresh_due
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.reports.trading import A_DAY, DAY, HOUR, count, first_ads, redeem, refund, trade
from workflows.privacy.erasure import erase

pytestmark = pytest.mark.usefixtures("carrier")
LATER = NOON + 5 * A_DAY


def whole():
    return sum(reading.by_day(DAY, DAY + 9 * A_DAY).values(), Figures())


def test_totals_agree_with_the_ledger_after_late_refunds_redemptions_and_voids():
    trade(4)
    refunded, redeemed, voided, _ = first_ads()
    refund(refunded, at=LATER)
    redeem(redeemed, at=LATER)
    mistake = redeem(voided, at=LATER)
    refresh_due(at=LATER + HOUR / 2)
    assert whole().redemptions == 2

    number = mistake.confirmation_number
    till.void(store=mistake.store, confirmation_number=number, actor="test", at=LATER + 20 * HOUR)
    refresh_due(at=LATER + 21 * HOUR)

    total = whole()
    assert (total.ads, total.refunds, total.redemptions) == (7, 1, 1)
    assert total.billed == Decimal("4.50") == LedgerEntry.objects.aggregate(n=Sum("amount"))["n"]


def test_each_split_adds_up_to_the_whole():
    segment, far = factories.segment(), factories.place(timezone="America/Chicago")
    factories.campaign()
    ask(factories.customer(segments=[segment]), far)
    ask(factories.customer(), near := factories.place())
    count()

    def ads(split):
        return {key: each.ads for key, each in reading.by_key(split, DAY, DAY).items()}

    assert ads(Split.PLACE) == {far.pk: 1, near.pk: 1}
    assert ads(Split.HOUR) == {11: 1, 12: 1}
    assert ads(Split.SEGMENT) == {segment.pk: 1, UNKNOWN: 1}


def test_one_customer_on_many_days_is_never_taken_for_a_crowd():
    trade(3)
    assert (whole().ads, whole().min_customers) == (6, 3)


def test_the_sweep_leaves_settled_days_alone():
    place = trade().place
    ask(factories.customer(), place, LATER)
    assert refresh_due(at=LATER + HOUR) == [LATER.date()]
    assert refresh_due(at=LATER + A_DAY) == [LATER.date()]
    assert refresh_due(at=LATER + 2 * A_DAY) == []


def test_the_sweep_catches_up_after_an_outage_and_skips_the_empty_days():
    factories.campaign()
    customer, place = factories.customer(), factories.place()
    for at in (NOON, NOON + 300 * A_DAY):
        ask(customer, place, at)
    assert refresh_due(at=NOON + 900 * A_DAY) == [DAY, DAY + 300 * A_DAY]


def test_a_day_that_was_slow_to_count_rests():
    ask(factories.customer(), factories.place())
    refresh_due(at=NOON)
    DayTotal.objects.update(took=timedelta(seconds=6))
    assert refresh_due(at=NOON + timedelta(seconds=30)) == []
    assert refresh_due(at=NOON + timedelta(seconds=61)) == [DAY]


def test_totals_survive_erasure_and_the_pruning_of_decisions():
    market = trade()

    def snapshot():
        reasons = list(DayTotal.objects.order_by("day").values_list("reasons"))
        return whole(), reasons, set(PlaceTotal.objects.values_list()), reading.outcomes(DAY, DAY)

    before = snapshot()
    erase(market.customers[0], channel="web", actor="test", at=LATER)
    count()
    assert snapshot() == before
    Decision.objects.filter(at__lt=NOON + HOUR).delete()
    count()
    assert snapshot() == before


def test_the_command_recomputes_lost_totals():
    trade()
    before = whole()
    CampaignTotal.objects.all().delete()
    DayTotal.objects.all().delete()
    call_command("refresh_totals", "--first=2026-03-01", "--last=2026-03-12")
    assert whole() == before
    assert DayTotal.objects.get(day=DAY).reasons == {"sent": 3, "quiet_hours": 3}
    assert reading.outcomes(DAY, DAY).popitem()[1] == {"won": 3, "quiet_hours": 3}
    with pytest.raises(CommandError, match="must span"):
        call_command("refresh_totals", "--first=2026-03-02", "--last=2026-03-01")


def test_each_campaign_learns_why_it_lost():
    rich = factories.campaign(bid="0.40")
    poor = factories.campaign(bid="0.90", monthly_budget=Decimal("0.90"))
    customer, place = factories.customer(plan=factories.plan(monthly_ads=2)), factories.place()
    for hours in range(3):
        ask(customer, place, NOON + hours * HOUR)
    count()
    assert list(Ad.objects.order_by("pk").values_list("campaign", flat=True)) == [poor.pk, rich.pk]
    assert reading.outcomes(DAY, DAY) == {
        rich.pk: {"outbid": 1, "won": 1, "capped": 1},
        poor.pk: {"won": 1, "budget_spent": 1, "capped": 1},
    }


def test_a_campaign_is_not_blamed_for_visits_before_its_launch():
    factories.campaign(bid="0.90")
    customer, place = factories.customer(), factories.place()
    ask(customer, place)
    refresh_due(at=NOON)
    late = factories.campaign(bid="0.10")
    ask(customer, place, NOON + HOUR)
    refresh_due(at=NOON + HOUR)
    assert reading.outcomes(DAY, DAY)[late.pk] == {"outbid": 1}


def test_a_decision_that_was_logged_without_its_bidders_tells_only_of_its_best_bidder():
    best, _ = factories.campaign(bid="0.90"), factories.campaign()
    ask(factories.customer(), factories.place())
    Decision.objects.update(bidders=None)
    count()
    assert reading.outcomes(DAY, DAY) == {best.pk: {"won": 1}}


def test_a_day_that_was_settled_while_the_clock_was_ahead_goes_on_being_counted():
    factories.campaign()
    place = factories.place()
    ask(factories.customer(), place)
    refresh_due(at=NOON + 40 * A_DAY)
    ask(factories.customer(), place, NOON + HOUR)
    refresh_due(at=NOON + HOUR)
    assert whole().ads == 2


def test_days_that_an_older_version_counted_gain_the_new_splits():
    market = trade()
    CampaignTotal.objects.filter(split__in=[Split.STORE, Split.TEXT, Split.PLAN]).delete()
    DayTotal.objects.update(version=0)
    refresh_due(at=LATER)
    store = market.campaign.advertiser.stores.get()
    assert reading.by_key(Split.STORE, DAY, DAY)[store.pk].ads == 3


def test_a_pruned_day_keeps_its_places_and_still_takes_a_late_refund():
    place = trade().place
    log.rotate(at=NOON + 200 * A_DAY)
    count()
    assert reading.by_key(Split.PLACE, DAY, DAY).keys() == {place.pk}
    refund(first_ads()[0], at=NOON + 200 * A_DAY)
    assert refresh_due(at=NOON + 200 * A_DAY) == [DAY]
    assert (whole().ads, DayTotal.objects.get(day=DAY).decisions) == (5, 6)
