"""Even pacing, the estimate, the pace line and an export all count from a campaign's launch."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from advertisers import campaigns, reviews
from advertisers.models import Campaign
from customers.models import Customer, Visit
from reports.advertising.pace import pace_in
from scenarios.exporting import export_scenario
from scenarios.files import read_scenario
from tests import factories
from tests.allocation.decisions.asking import ask, ask_many
from tests.factories import NOON
from tests.reports.advertising.test_estimate import estimate, exact, regulars  # noqa: F401

pytestmark = pytest.mark.usefixtures("carrier")
MARCH, THE_25TH = date(2026, 3, 1), NOON.replace(day=25)
TERMS = {"monthly_budget": Decimal(31), "pacing": "even", "ends_on": date(2026, 3, 31)}


def approve(campaign, at):
    reviews.judge_ad(campaign, verdict="approved", seen=campaign.fingerprint, actor="", at=at)


def made_on_the_25th():
    return factories.campaign(created_at=THE_25TH, **TERMS)


def launched_on_the_25th():
    draft = factories.campaign(created_at=NOON, status="draft", **TERMS)
    return campaigns.launch(draft, actor="", at=THE_25TH)


def approved_on_the_25th():
    draft = factories.campaign(created_at=NOON, status="draft", review="pending", **TERMS)
    approve(campaigns.launch(draft, actor="", at=NOON), THE_25TH)
    return draft


def account_approved_on_the_25th():
    owner = factories.store(advertiser=factories.advertiser(status="pending")).advertiser
    campaign = factories.campaign(advertiser=owner, created_at=NOON, starts_on=MARCH, **TERMS)
    reviews.judge_advertiser(owner, verdict="approved", actor="", at=THE_25TH)
    return campaign


def even_pace(campaign):
    with timezone.override(factories.NEW_YORK):
        return pace_in(MARCH, [Campaign.objects.get(pk=campaign.pk)], today=THE_25TH.date()).even


def delivered():
    place, people = Visit.objects.first().place, list(Customer.objects.all())
    for day in range(7):
        for n, group in enumerate((people[:10], people[10:])):
            at = THE_25TH + timedelta(days=day, hours=1 + 6 * n)
            ask_many([(who, place, at) for who in group])
    return Campaign.objects.get().ads.count()


def foreseen(campaign):
    return estimate(Campaign.objects.get(pk=campaign.pk), at=THE_25TH).levels[2].ads


@pytest.fixture
def crowd():
    regulars()
    for visit in Visit.objects.all():
        later = visit.at + timedelta(days=15)
        Visit.objects.create(customer=visit.customer, place=visit.place, slot=later, at=later)


def test_a_budget_for_the_last_week_is_estimated_and_delivered_in_full(crowd):
    assert foreseen(made_on_the_25th()) == delivered() == 62


def test_the_estimate_knows_that_even_pacing_cannot_catch_up_on_missed_weeks(crowd):
    assert foreseen(factories.campaign(created_at=NOON.replace(day=1), **TERMS)) == 28
    assert delivered() == 28


@pytest.mark.parametrize(
    "make",
    [made_on_the_25th, launched_on_the_25th, approved_on_the_25th, account_approved_on_the_25th],
)
def test_the_pace_line_and_an_export_begin_on_the_day_that_it_could_first_run(make, tmp_path):
    even = even_pace(make())
    assert (even[23], even[24], even[30]) == (0, Decimal("4.43"), 31)
    export_scenario(tmp_path / "month", month="2026-03", at=THE_25TH)
    assert read_scenario(tmp_path / "month").campaigns[0].more["starts_on"] == THE_25TH.date()


def test_a_campaign_that_has_sent_an_ad_keeps_its_launch_day():
    campaign = launched_on_the_25th()
    assert ask(factories.customer(), factories.place(), THE_25TH).sent
    campaigns.launch(campaigns.pause(campaign, actor=""), actor="", at=THE_25TH + timedelta(days=3))
    assert Campaign.objects.get().launched_at == THE_25TH


def test_the_pace_line_rises_to_the_months_part_of_a_total_budget():
    run = {"created_at": THE_25TH, "ends_on": date(2026, 4, 7), "total_budget": Decimal(100)}
    assert even_pace(factories.campaign(**run))[-1] == 50
