from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.urls import reverse

from allocation.decisions.models import Ad, Decision
from allocation.engine.policies import LIVE_POLICIES
from allocation.tables.models import TableBuild
from common.errors import Refusal
from common.models import Carrier, Change
from places.models import Place
from reports import tasks
from reports.policies import DESCRIPTIONS, switch_policy
from reports.studies import comparing, hindsight, queue, running
from reports.studies.models import Comparison, Hindsight
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.reports.trading import A_DAY, DAY, HOUR, count, redeem, rows_of, trade

pytestmark = pytest.mark.usefixtures("carrier")
MARCH, ITS_END, APRIL = date(2026, 3, 1), date(2026, 3, 31), NOON + 30 * A_DAY


def greedy_mistakes(customers):
    """Each has one ad, which goes for 0.10 an hour before it could have fetched 1.00."""
    plan, street, mall = factories.plan(monthly_ads=1), factories.place(), factories.place()
    factories.campaign(bid="0.10")
    factories.campaign(bid=None).bids.create(place=mall, amount=1)
    for _ in range(customers):
        customer = factories.customer(plan=plan)
        ask(customer, street)
        ask(customer, mall, NOON + HOUR)
    count()


def optimum_of(first=MARCH, last=ITS_END, at=APRIL):
    queue.ask_for_hindsight(first=first, last=last, at=at)
    running.work()
    return Hindsight.objects.get(first=first, last=last)


def compared(at=APRIL):
    comparison = queue.ask_for_comparison(month=MARCH, actor="test", at=at)
    running.work()
    comparison.refresh_from_db()
    return comparison


def test_hindsight_finds_what_greedy_missed():
    greedy_mistakes(2)
    found = optimum_of()
    assert (found.revenue, found.sample_share) == (Decimal("0.20"), 1)
    assert found.optimum == pytest.approx(2, rel=1e-3)


def test_hindsight_from_a_sample_is_scaled_up_and_says_so(monkeypatch):
    monkeypatch.setattr(hindsight, "SAMPLE_SIZE", 2)
    greedy_mistakes(6)
    found = optimum_of()
    assert (found.optimum, found.sample_share) == pytest.approx((6, 1 / 3), rel=1e-3)


def test_hindsight_is_never_below_revenue_whatever_became_of_the_bids():
    trade().campaign.bids.all().delete()
    assert optimum_of().optimum == pytest.approx(3, rel=1e-3)


def test_part_of_a_month_gets_its_days_share_of_a_budget():
    campaign = factories.campaign(bid="0.01", monthly_budget=Decimal("0.44"))
    ask(factories.customer(), factories.place())
    count()
    campaign.bids.update(amount=5)
    # One of the 22 days that were left.
    assert optimum_of(DAY, DAY).optimum == pytest.approx(0.02, rel=1e-3)


def test_hindsight_of_pruned_days_says_why_there_is_none():
    trade()
    Decision.objects.all().delete()
    found = optimum_of()
    assert (found.optimum, found.error) == (None, "The visits of these days are no longer stored.")


def test_hindsight_is_redone_only_while_its_days_are_not_over():
    trade()
    assert optimum_of(at=NOON + HOUR).optimum == pytest.approx(3, rel=1e-3)
    assert optimum_of(at=NOON + HOUR + timedelta(minutes=1)).as_of == NOON + HOUR
    assert optimum_of(at=APRIL).as_of == APRIL
    assert optimum_of(at=APRIL + A_DAY).as_of == APRIL


def test_last_months_hindsight_is_stored_unasked():
    trade()
    queue.ask_for_last_month(at=APRIL)
    assert list(Hindsight.objects.values_list("first", "last")) == [(MARCH, ITS_END)]


def test_a_comparison_runs_every_policy_and_greedy_earns_what_it_did_live(monkeypatch):
    monkeypatch.setattr(comparing, "SAMPLE_SIZE", 2)
    greedy_mistakes(4)
    comparison = compared()
    revenues = {result["policy"]: result["revenue"] for result in comparison.results}
    assert revenues.keys() == set(LIVE_POLICIES) == DESCRIPTIONS.keys()
    assert (revenues["greedy"], comparison.optimum) == pytest.approx((0.4, 4))
    assert (comparison.status, comparison.percent_done) == ("done", 100)
    assert (comparison.customers, comparison.visits, comparison.days_with_visits) == (2, 4, 1)


def test_a_month_with_no_visits_fails_in_plain_words():
    factories.campaign()
    assert compared().error == "No visits are stored for March 2026."


def test_a_month_that_has_not_begun_cannot_be_compared():
    with pytest.raises(Refusal, match="March 2026 has not begun"):
        queue.ask_for_comparison(month=MARCH, actor="test", at=NOON - 30 * A_DAY)


def test_in_a_month_so_far_spending_everything_at_once_wins_nothing():
    campaign = factories.campaign(bid="0.01", monthly_budget=Decimal(22))
    place = factories.place()
    for _ in range(4):
        ask(factories.customer(), place)
    count()
    campaign.bids.update(amount=1)
    comparison = compared(at=NOON + A_DAY)
    # One and a half of the 22 days from the first decision to the month's end.
    assert max(result["income"] for result in comparison.results) == 1.5
    assert comparison.optimum == pytest.approx(1.5, rel=1e-3)
    assert comparison.period == (MARCH, DAY + A_DAY)


def test_the_comparison_and_the_revenue_report_show_one_optimum(admin_client):
    greedy_mistakes(4)
    page = admin_client.get(reverse("admin:allocation_comparison_change", args=[compared().pk]))
    report = admin_client.get(reverse("admin:report_revenue"))
    assert (
        page.context["optimum"].value == report.context["optimum"].value == pytest.approx(4, 1e-3)
    )
    for text in (page.text, report.text):
        assert "visits of Mar 10, 2026 to Mar 31, 2026" in text
        assert "Computed Apr 9, 2026, 12:00" in text


def test_a_bid_under_the_floor_is_no_part_of_the_optimum():
    greedy_mistakes(2)
    Place.objects.filter(bid__amount=1).update(floor=2)
    assert optimum_of().optimum == pytest.approx(0.2, rel=1e-3)


@pytest.mark.long
def test_a_comparison_counts_the_fees_of_ads_like_those_that_were_redeemed():
    # Half of the 80 ads. The draws follow the rows' ids, so the bounds must be far from their mean.
    for ad in Ad.objects.filter(customer__in=trade(40).customers[::2]).order_by("pk"):
        redeem(ad, at=NOON + (ad.day - DAY) + HOUR)
    count()
    greedy = next(each for each in compared().results if each["policy"] == "greedy")
    assert 16 < greedy["redemptions"] == greedy["fees"] < 64
    assert greedy["income"] == greedy["revenue"] + greedy["fees"]


def test_a_comparison_that_was_stored_without_income_still_opens(admin_client):
    old = {"policy": "greedy", "revenue": 5.0, "share": 0.5, "ads": 9, "running": [5.0] * 31}
    old |= {"budget_used": 0.1, "capacity_used": 0.2}
    stored = Comparison.objects.create(month=MARCH, as_of=APRIL, status="done", results=[old])
    url = reverse("admin:allocation_comparison_change", args=[stored.pk])
    assert "$5.00" in admin_client.get(url).text
    assert rows_of(admin_client.get(url + "?csv"))[0]["share"] == "0.5"


def test_a_study_whose_worker_died_is_taken_again_but_not_for_ever():
    trade()
    dropped = {"status": "running", "as_of": APRIL}
    once = Hindsight.objects.create(first=MARCH, last=ITS_END, attempts=1, **dropped)
    often = Comparison.objects.create(month=MARCH, attempts=running.MOST_ATTEMPTS, **dropped)
    tasks.study()
    once.refresh_from_db()
    often.refresh_from_db()
    assert (once.status, often.status) == ("done", "failed")


def test_a_switch_of_policy_is_recorded_and_queues_its_tables():
    switch_policy("msvv", actor="test", at=NOON)
    assert Carrier.load().policy == TableBuild.objects.get(status="queued").policy == "msvv"
    assert Change.objects.get().details == {"changes": {"policy": ["greedy", "msvv"]}}
    with pytest.raises(Refusal, match="Choose one"):
        switch_policy("offline", actor="test", at=NOON)
