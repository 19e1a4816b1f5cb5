"""Advice about a past month goes by that month's terms, so following it does not change it."""

from decimal import Decimal
from importlib import import_module

import pytest
from django.apps import apps
from django.urls import reverse
from django.utils import timezone

from advertisers.billing import closing
from advertisers.models import Campaign
from common import edits
from common.models import Carrier
from customers import plans
from customers.models import Plan
from reports.studies import queue, running
from reports.studies.models import EarlierTerms, Inventory
from tests import factories
from tests.allocation.decisions.asking import ask_many
from tests.factories import NOON
from tests.reports.finance.test_finance import APRIL, MARCH, by_plan, two_plans


@pytest.fixture
def market(carrier, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: APRIL)
    return two_plans()


def done(study):
    running.work()
    study.refresh_from_db()
    assert study.error == ""
    return study


def what_if(plan, at=APRIL, **terms):
    plan.refresh_from_db()
    return done(queue.ask_for_what_if(month=MARCH, plan=plan, actor="test", at=at, **terms))


def advised_cap(study):
    return next(each["monthly_ads"] for each in study.results["caps"] if each["margin"] >= 0)


def change_everything(market):
    Plan.objects.filter(name="Lite").update(
        monthly_ads=10, min_gap_minutes=3000, discount_percent=0, credit=1, monthly_bill=7
    )
    Plan.objects.filter(name="Plus").update(monthly_ads=1)
    Carrier.objects.update(floor=Decimal("0.60"), sending_start="13:00", policy="msvv")
    Campaign.objects.update(total_budget=1, frequency_cap=1, starts_on=APRIL.date())
    plans.change_soonest(market.customers[0], market.plus, at=APRIL)


@pytest.mark.long
def test_a_what_if_is_the_same_after_every_term_has_changed(market, admin_client):
    closing.close_due(at=APRIL)
    first = what_if(market.lite, discount_percent=Decimal(9))

    change_everything(market)

    second = what_if(market.lite, discount_percent=Decimal(9))
    assert advised_cap(first) == 9
    assert second.results == first.results
    page = admin_client.get(reverse("admin:allocation_whatif_change", args=[second.pk])).text
    assert "Today Lite gives $1.00 for up to 10 ads" in page
    assert "its own plans and floor. Bids, places and their floors, stores and" in page


@pytest.mark.long
def test_a_comparison_and_its_optimum_are_the_same_after_every_term_has_changed(market):
    def compared():
        found = done(queue.ask_for_comparison(month=MARCH, actor="test", at=APRIL))
        queue.Hindsight.objects.all().delete()
        return found.optimum, found.results

    closing.close_due(at=APRIL)
    first = compared()

    change_everything(market)

    assert compared() == first
    assert first[0] == pytest.approx(24, abs=0.01)


def test_a_month_so_far_keeps_its_advice_once_it_is_followed(market):
    now = NOON.replace(day=21)
    advised = advised_cap(what_if(market.lite, now))

    Plan.objects.filter(name="Lite").update(monthly_ads=advised)
    ask_many([(market.customers[0], market.place, now)])

    again = what_if(market.lite, now.replace(hour=13))
    assert {each["plan"]: each["monthly_ads"] for each in again.results["before"]}["Lite"] == 4
    assert advised_cap(again) == advised


def test_a_change_before_the_months_ads_holds_for_it(carrier):
    lite, place = factories.plan(monthly_ads=1, monthly_bill=50), factories.place()
    customer, _ = factories.customer(plan=lite), factories.campaign()
    ask_many([(customer, place, NOON.replace(month=2))])
    Plan.objects.update(monthly_ads=2)
    ask_many([(customer, place, NOON.replace(day=day)) for day in (1, 2, 3)])
    Plan.objects.update(monthly_ads=3)
    Plan.objects.update(monthly_ads=4)

    assert what_if(lite).results["before"][0]["monthly_ads"] == 2


def test_an_upgrade_learns_earlier_caps_from_the_audit_trail(market):
    edits.save_many([edits.Edit(market.lite, {"monthly_ads": 10, "daily_ads": 1})], actor="ann")
    EarlierTerms.objects.all().delete()

    import_module("allocation.migrations.0026_earlier_terms").read_the_audit_trail(apps, None)

    assert advised_cap(study := what_if(market.lite)) == 10
    assert study.results["caps"][0]["monthly_ads"] == 4


def test_the_break_even_discount_pays_and_stays_the_same_once_it_is_given(market, admin_client):
    """Income of 4.00 is 4.6565% of two bills of 42.95, so the nearer 4.66% would lose money."""

    def advice():
        months = admin_client.get(reverse("admin:report_margin")).context["months"]
        [(_, reward, break_even)] = next(m for m in months if m["total"].month == MARCH)["advice"]
        return str(reward), str(break_even)

    Plan.objects.update(monthly_bill=Decimal("42.95"))
    assert advice() == ("10%", "4.65%")
    Plan.objects.filter(name="Lite").update(discount_percent=Decimal("4.65"))
    assert by_plan()["Lite"].margin >= 0

    Plan.objects.update(discount_percent=10)
    closing.close_due(at=APRIL)
    Plan.objects.filter(name="Lite").update(discount_percent=Decimal("4.65"))
    assert advice() == ("10%", "4.65%")


def test_a_what_if_shows_a_discount_without_rounding_it_up(market, admin_client):
    study = what_if(market.lite, discount_percent=Decimal("3.99"))

    assert (
        "3.99%" in admin_client.get(reverse("admin:allocation_whatif_change", args=[study.pk])).text
    )


def test_next_months_inventory_goes_by_the_plans_that_customers_have_chosen_for_it(market):
    now = NOON.replace(day=21)
    plans.change(market.customers[0], market.plus, at=now)

    study = done(Inventory.objects.create(month=APRIL.date().replace(day=1), as_of=now))

    assert study.results["total"][1] == pytest.approx(4 + 3 * 20)
