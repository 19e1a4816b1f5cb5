import re
from datetime import datetime
from decimal import Decimal

import pytest
from django.contrib.auth.models import Permission, User
from django.urls import reverse

from allocation.tables.models import TableBuild
from reports.studies import running
from reports.studies.models import Hindsight
from reports.totals.refreshing import refresh_due
from reports.views import TABS
from tests.factories import NEW_YORK, NOON
from tests.reports.trading import A_DAY, count, first_ads, redeem, refund, rows_of, trade

pytestmark = pytest.mark.usefixtures("carrier")
DAYS = {"first": "2026-03-10", "last": "2026-03-11"}
MIDNIGHT = datetime(2026, 3, 10, tzinfo=NEW_YORK)


@pytest.fixture
def report(admin_client):
    return lambda name, **query: admin_client.get(reverse(f"admin:report_{name}"), DAYS | query)


def build(as_of=MIDNIGHT, **fields):
    return TableBuild.objects.create(as_of=as_of, status="retired", policy="priced", **fields)


def test_revenue_is_set_against_budgets_capacity_and_the_bound(report):
    trade()
    redeem(first_ads()[0], at=NOON + A_DAY)
    count()
    build(lp_bound=20, expected_queries=[5, 5, 40])
    build(MIDNIGHT + A_DAY, lp_bound=1, expected_queries=[5, 40])
    page = report("revenue").context
    assert (page["total"].charges, page["total"].billed) == (3, 4)
    assert (page["budget_used"], page["capacity_used"]) == (3 / 100, 6 / 150)
    assert (page["bound"].value, page["bound"].earned, page["bound"].elapsed) == (20, 0.15, 0.2)
    assert page["bound"].guarantee == pytest.approx(20 * 0.316, rel=1e-3)
    rows = rows_of(report("revenue", csv=""))
    assert [(row["day"], row["ads"], row["skipped"], row["revenue"]) for row in rows] == [
        ("2026-03-10", "3", "3", "1.50"),
        ("2026-03-11", "3", "0", "2.50"),
    ]


@pytest.mark.parametrize("by", ["place", "plan", "segment", "hour"])
def test_revenue_split_any_way_adds_up_even_after_a_late_refund(report, by):
    trade()
    redeem(first_ads()[0], at=NOON + A_DAY)
    count()
    refund(first_ads()[1], at=NOON + 5 * A_DAY)
    refresh_due(at=NOON + 5 * A_DAY)
    rows = rows_of(report("sources", by=by, csv=""))
    assert sum(Decimal(row["revenue"]) for row in rows) == Decimal("3.50")
    assert rows[0][by] in report("sources", by=by).text


@pytest.mark.long
def test_links_are_shown_only_to_those_who_may_follow_them(client):
    campaign, user = trade().campaign, User.objects.create_user("staff", is_staff=True)
    user.user_permissions.set(Permission.objects.filter(codename="view_daytotal"))
    client.force_login(user)
    for name in TABS:
        page = client.get(reverse(f"admin:{name}"), DAYS | {"campaign": campaign.pk}).text
        links = set(re.findall(r'href="(/admin/[^"?]*)', page)) - {"/admin/logout/"}
        assert [link for link in links if client.get(link).status_code >= 400] == []


def test_spending_ahead_of_pace_does_not_pass_the_bound(report):
    trade()
    build(lp_bound=10, expected_queries=[5, 5, 40])
    page = " ".join(report("revenue").text.split())
    assert "LP bound, to Mar 12" in page
    assert "30.0% of it was earned</strong> on the finished days, which held 20.0%" in page
    assert [float(row["lp_pace"]) for row in rows_of(report("revenue", csv=""))] == [1, 1]


def test_the_optimum_is_left_to_a_worker(report, admin_client):
    trade()
    assert b"work it out" in report("revenue").content
    assert not Hindsight.objects.exists()

    def poll():
        return admin_client.post(reverse("admin:report_hindsight", query=DAYS))

    assert poll().status_code == 204
    assert Hindsight.objects.get().optimum is None
    running.work()
    assert poll()["HX-Refresh"] == "true"
    assert b"100.0% of it was earned" in report("revenue").content
    Hindsight.objects.update(sample_share=0.005)
    assert b"a sample of 0.5% of the customers" in report("revenue").content


def test_a_day_is_judged_by_the_last_forecast_made_before_it(report):
    trade()
    build(expected_queries=[9, 1])
    build(MIDNIGHT + A_DAY, expected_queries=[6])
    build(NOON + A_DAY, expected_queries=[100])
    rows = rows_of(report("forecast", csv=""))
    assert [(row["forecast"], row["actual"], row["error"]) for row in rows] == [
        ("9", "3", "2.0"),
        ("6", "3", "1.0"),
    ]


def test_each_campaign_has_its_prices_and_its_skips_by_day(report):
    campaign = trade().campaign
    build(prices={campaign.pk: 0.25})
    [summary] = rows_of(report("campaigns", csv=""))
    assert (summary["spend"], summary["latest_price"]) == ("3.00", "0.25")
    assert summary["most_often_lost_by"] == "Out of hours (33%)"
    days = rows_of(report("campaigns", csv="daily"))
    assert [(day["ads"], day["out_of_hours"]) for day in days] == [("3", "3"), ("3", "0")]
    assert (
        report("campaigns", campaign=campaign.pk).context["chart"]["series"][1]["values"][0] == 25
    )
    assert report("campaigns", campaign="x").status_code == 404


def test_skips_and_places_count_every_decision(report):
    trade()
    first, _ = rows_of(report("skips", csv=""))
    assert (first["sent"], first["quiet_hours"], first["no_bids"]) == ("3", "3", "0")
    [place] = rows_of(report("places", csv=""))
    assert (place["visits"], place["sold"], place["unsold"]) == ("9", "6", "3")


def test_users_text_stays_text(report):
    market = trade()
    market.place.name = market.campaign.advertiser.name = "=<script>"
    market.place.save()
    market.campaign.advertiser.save()
    for name in ("places", "campaigns"):
        assert b"=<script>" not in report(name).content
        assert next(iter(rows_of(report(name, csv=""))[0].values())).startswith("'=")


@pytest.mark.parametrize(
    ("days", "message"),
    [
        ({"first": "soon"}, "Give two dates"),
        ({"first": "0001-01-01"}, "Give two dates"),
        ({"first": "2026-03-12"}, "after the last"),
        ({"first": "1999-01-01"}, "at most 3,660 days"),
        ({"first": "9999-12-30", "last": "9999-12-31"}, "still to come"),
    ],
)
def test_a_bad_range_is_explained(report, days, message):
    assert message in report("revenue", **days).text


def test_a_replayed_month_is_the_one_that_opens(admin_client):
    trade()
    period = admin_client.get(reverse("admin:report_revenue")).context["period"]
    assert tuple(map(str, period)) == ("2026-03-01", "2026-03-31")


def test_reports_and_switching_need_their_permissions(client):
    user = User.objects.create_user("staff", is_staff=True)
    client.force_login(user)
    assert {client.get(reverse(f"admin:{name}")).status_code for name in TABS} == {403}
    user.user_permissions.set(Permission.objects.filter(codename="view_daytotal"))
    assert {client.get(reverse(f"admin:{name}")).status_code for name in TABS} == {200}
    for name in ("allocation_switch_policy", "allocation_comparison_run"):
        assert client.post(reverse(f"admin:{name}"), {"policy": "msvv"}).status_code == 403
