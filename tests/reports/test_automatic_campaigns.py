"""The operator's studies and pages, in a market with automatic campaigns, and with other floors."""

from decimal import Decimal
from types import SimpleNamespace

import pytest
from django.urls import reverse

from allocation.builds.rebuild import rebuild_now
from allocation.tables.models import TableBuild
from customers.models import Plan
from reports.pages.expectations import prices
from reports.period import Period
from reports.studies import floors, queue, running
from reports.studies.models import Inventory, WhatIf
from tests import factories
from tests.allocation.decisions.asking import ask_many, crowd
from tests.factories import NOON
from tests.reports.advertising.test_estimate import regulars
from tests.reports.test_studies import APRIL, MARCH, greedy_mistakes, optimum_of
from tests.reports.trading import DAY, count, rows_of

pytestmark = pytest.mark.usefixtures("carrier")


def alone_at_a_floor_of_20_cents():
    factories.carrier(floor=Decimal("0.20"))
    factories.campaign(bidding="auto", bid="0", monthly_budget=Decimal(4))
    place = factories.place()
    ask_many([(who, place, NOON) for who in crowd(4)])
    count()


def what_if():
    Plan.objects.update(monthly_bill=0)
    study = queue.ask_for_what_if(month=MARCH, plan=Plan.objects.first(), actor="test", at=APRIL)
    running.work()
    study.refresh_from_db()
    assert study.error == ""
    return study


def test_hindsight_and_the_inventory_value_an_automatic_bid_at_no_less_than_the_floor():
    alone_at_a_floor_of_20_cents()
    factories.campaign(bid=None).bids.create(place=factories.place(), amount="0.15")
    assert optimum_of().optimum == pytest.approx(0.8, rel=1e-3)
    queue.inventory_of(APRIL.date().replace(day=1), at=NOON.replace(day=11))
    running.work()
    _, ads, wanted, bids = Inventory.objects.get().results["total"]
    assert wanted == ads > 0 and bids == pytest.approx(0.2 * ads)


def test_hindsight_does_not_blame_the_policy_for_a_going_rate_that_was_never_paid():
    alone_at_a_floor_of_20_cents()
    rival = factories.campaign(bid=None)
    rival.bids.create(place=factories.place(), amount="0.90")
    rival.budgets.create(month=MARCH, amount=100, ceiling=100)
    assert optimum_of().optimum == pytest.approx(0.8, rel=1e-3)


@pytest.mark.long
def test_a_builds_page_says_what_an_automatic_campaign_pays(admin_client):
    factories.carrier(policy="priced")
    regulars()
    manual, _ = factories.campaign(), factories.campaign(bidding="auto", bid="0")
    rebuild_now(at=NOON)
    url = reverse("admin:allocation_tablebuild_change", args=[TableBuild.objects.get().pk])
    assert "Automatic: up to $" in admin_client.get(url).text
    assert prices(Period(DAY, DAY), factories.NEW_YORK).keys() == {manual.pk}


def test_a_what_if_finds_the_floor_that_keeps_ads_for_the_higher_bid(admin_client):
    greedy_mistakes(4)
    study = what_if()
    best = study.results["best_floor"]
    assert 0.1 < best <= 1
    falls = {(each["floor"], each["bid_share"]): each["income"] for each in study.results["falls"]}
    assert [falls[0, share] for share in (1, 0.75, 0.5)] == pytest.approx([0.4, 0.3, 0.2])
    assert [falls[best, share] for share in (1, 0.5)] == pytest.approx([4, 4 * max(best, 0.5)])

    url = reverse("admin:allocation_whatif_change", args=[study.pk])
    text = admin_client.get(url).text
    assert "$3.60 more than the present $0.00" in text and "50% of the income" in text
    assert len(rows_of(admin_client.get(url + "?csv=floors"))) == len(study.results["floors"]) + 6
    released = {key: study.results[key] for key in ("before", "after", "caps", "policy")}
    released["after"][0]["income"] += 1e-13  # as adding a difference of nothing can
    WhatIf.objects.update(results=released)
    text = admin_client.get(url).text
    assert "As it was" in text and "With your change" not in text


@pytest.mark.parametrize(("gain", "best"), [(0, [0.05]), (300, [n / 100 for n in range(15, 26)])])
def test_the_search_for_a_floor_is_not_led_astray_by_noise(gain, best):
    def earnings(floor, bid_share):
        income = 7000 if floor > 0.3 else 7600 + gain * (0.15 <= floor <= 0.25) + 3 * (floor < 0.04)
        return floors.Earnings(float(floor), bid_share, 1, income, 0)

    month = SimpleNamespace(queries=[SimpleNamespace(bids=[SimpleNamespace(micros=310_000)])])
    found = floors.study(month, earnings, present=Decimal("0.05"), asked=Decimal("0.05"))
    assert found["best_floor"] in best


def test_a_what_ifs_margins_can_be_read_while_it_tries_floors(admin_client, monkeypatch):
    greedy_mistakes(4)
    seen, try_floors, polling = [], floors.study, {"HX-Request": "true"}

    def look_first(*arguments, **more):
        url = reverse("admin:allocation_whatif_change", args=[WhatIf.objects.get().pk])
        seen.append(admin_client.get(url).text)
        polls = (admin_client.get(url + query, headers=polling) for query in ("", "?answered"))
        seen.append(["HX-Refresh" in each for each in polls])
        return try_floors(*arguments, **more)

    monkeypatch.setattr(floors, "study", look_first)
    what_if()
    page, reloads = seen
    assert "had a margin of" in page and "Looking for the floor" in page and "?answered" in page
    assert reloads == [True, False]


def test_a_what_if_looks_above_every_bid_for_the_floor_of_a_lone_automatic_campaign():
    alone_at_a_floor_of_20_cents()
    results = what_if().results
    best = next(each for each in results["floors"] if each["floor"] == results["best_floor"])
    assert best["floor"] > 0.6 and 2 * 0.8 < best["income"] <= 4
    assert len({each["income"] for each in results["falls"] if each["floor"] == 0.2}) == 1
