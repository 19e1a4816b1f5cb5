"""An advertiser tries to count a small group by subtracting one answer from another."""

import random
from collections import defaultdict
from datetime import timedelta
from itertools import combinations_with_replacement
from statistics import pstdev

import pytest

from allocation.decisions.models import Ad
from customers.models import Visit
from reports.advertising.breakdowns import breakdown
from reports.advertising.estimate import estimate
from reports.period import Period
from reports.totals.refreshing import refresh, refresh_due
from tests import factories
from tests.allocation.decisions.asking import ask, ask_many, crowd
from tests.factories import NOON
from tests.purchases import redeem, void
from tests.reports.trading import A_DAY, DAY, HOUR

pytestmark = pytest.mark.usefixtures("carrier")


def shown(by, campaign, first=DAY, last=DAY):
    rows = breakdown(by, Period(first, last), [campaign.pk])
    return {row.key: row.figures for row in rows if row.key is not None}


@pytest.mark.parametrize("by", ["place", "store"])
def test_no_two_periods_differ_by_fewer_than_five_customers(by):
    """Each ad goes to another customer, so a row's ads count its customers."""
    campaign, rng = factories.campaign(), random.Random(0)
    places = [factories.place(latitude=41 + n) for n in range(3)]
    for place in places:
        factories.store(advertiser=campaign.advertiser, latitude=place.latitude)
    days = [NOON + n * A_DAY for n in range(-3, 6)]
    stays = [(place, at) for at in days for place in places for _ in range(rng.choice([1, 2, 6]))]
    ask_many([(who, *stay) for who, stay in zip(crowd(len(stays)), stays, strict=True)])
    refresh(days[0].date(), days[-1].date(), at=NOON + 30 * A_DAY)

    periods = list(combinations_with_replacement([at.date() for at in days], 2))
    reports = {period: shown(by, campaign, *period) for period in periods}
    differences = {
        figures.ads - (reports[inner][key].ads if key in reports[inner] else 0)
        for outer in periods
        for inner in periods
        if outer[0] <= inner[0] and inner[1] <= outer[1]
        for key, figures in reports[outer].items()
    }
    assert reports[periods[-1]] != reports[days[0].date(), days[-1].date()] != {}
    assert min(differences - {0}) >= 5


def test_days_too_small_to_show_are_shown_together_over_a_quarter_of_the_month():
    campaign, place = factories.campaign(), factories.place()
    ask_many([(who, place, NOON + n * A_DAY) for n, who in enumerate(crowd(5))])
    refresh(DAY, DAY + 4 * A_DAY, at=NOON + 30 * A_DAY)
    assert shown("place", campaign, DAY, DAY + 4 * A_DAY) == {}
    assert (
        shown("place", campaign, DAY.replace(day=8), DAY.replace(day=14))[place.external_id].ads
        == 5
    )


def test_all_campaigns_less_one_does_not_count_the_other():
    large, place = factories.campaign(monthly_budget=3), factories.place()
    small = factories.campaign(advertiser=large.advertiser, bid="0.10")
    ask_many([(who, place, NOON) for who in crowd(7)])
    refresh(DAY, DAY, at=NOON + A_DAY)
    both = breakdown("place", Period(DAY, DAY), [large.pk, small.pk])
    assert [(row.label, row.figures.ads) for row in both] == [("Mall", 6), ("Other places", 1)]


def test_asking_again_after_one_more_ad_does_not_tell_where_it_went():
    campaign, place = factories.campaign(), factories.place()
    ask_many([(who, place, NOON) for who in crowd(6)])
    refresh_due(at=NOON)
    before = shown("place", campaign)
    ask(factories.customer(), place, NOON + HOUR)
    refresh_due(at=NOON + HOUR)
    assert shown("place", campaign) == before


def test_voiding_one_customers_redemption_does_not_tell_their_segment():
    campaign, place, segment = factories.campaign(), factories.place(), factories.segment()
    ask_many([(factories.customer(segments=[segment]), place, NOON) for _ in range(6)])
    redemption = redeem(Ad.objects.first(), "8")
    refresh_due(at=NOON + 13 * HOUR)
    before = shown("segment", campaign)
    void(redemption, at=NOON + 14 * HOUR)
    refresh_due(at=NOON + 14 * HOUR)
    assert shown("segment", campaign) == before != {}
    rows = breakdown("segment", Period(DAY, DAY), [campaign.pk])
    assert sum(row.figures.redemptions for row in rows) == 0


def test_two_estimates_do_not_count_the_customers_between_them(settings):
    """Twenty places have no customer and twenty have one. Neither difference says which."""
    settings.SECRET_KEY = "fixed, so that the noise is too"
    mall, campaign = factories.place(), factories.campaign(bid=None, monthly_budget=9000)
    campaign.bids.create(place=mall, amount=1)
    others = {factories.place(): n % 2 for n in range(40)}
    visited = [mall] * 20 + [place for place, count in others.items() if count]
    for customer, place in zip(crowd(len(visited)), visited, strict=True):
        at = NOON - timedelta(days=1)
        Visit.objects.create(customer=customer, place=place, slot=at, at=at)

    base, differences = estimate(campaign, at=NOON).visits, defaultdict(list)
    assert estimate(campaign, at=NOON).visits == base
    for place, count in others.items():
        extra = campaign.bids.create(place=place, amount=1)
        differences[count].append((estimate(campaign, at=NOON).visits - base) / 30)
        extra.delete()
    assert min(pstdev(each) for each in differences.values()) > 0.7
    assert max(differences[0]) > min(differences[1])
