from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from allocation.engine.bids import MICROS, BidBook
from allocation.engine.campaigns import Balance, Bidder, CampaignLimits
from allocation.engine.even_pacing import EvenPacing
from allocation.engine.geography import Geography, StoreSite
from allocation.engine.limits import PlanLimits, SendingHours
from allocation.engine.month import Month
from allocation.engine.planning import Visits
from tests.months import DAY, END, START, bid, market_of, population_of, simulate, visits_at

BUDGET, CUSTOMERS, CROWD_DAY = 62, 60, 9
DAY_SHARE = BUDGET / 31
WEEKEND = 0b1100000


def month_with(*, bids=None, crowd=0, rates=None, **limits):
    """About 60 queries a day, which at 0.10 are worth three times the budget."""
    rates = np.ones((45, CUSTOMERS)) if rates is None else rates
    usual, fans = visits_at(rates, first_day=-14), np.arange(crowd)
    visits = Visits(
        np.append(usual.customer, CUSTOMERS + fans),
        np.append(usual.place, 0 * fans),
        np.append(usual.time, START + CROWD_DAY * DAY + 19 * 3600 + fans % 7),
    )
    limits = CampaignLimits(**{"monthly_budget": BUDGET * MICROS, "pacing": "even"} | limits)
    population = population_of(visits, CUSTOMERS + crowd, PlanLimits(100))
    return Month(market_of(bids or [bid(0, 0.1)], [BUDGET]), population, [Bidder(0, 0, limits)])


def by_day(month, policy="greedy"):
    ads = simulate(month, policy)
    return np.bincount([ad.query.day for ad in ads], [ad.micros for ad in ads], 31) / MICROS


def test_a_fast_campaign_is_spent_by_a_crowd():
    spend = by_day(month_with(crowd=100 * CUSTOMERS, pacing="fast", starts_on=date(2026, 3, 10)))

    assert spend[CROWD_DAY] == pytest.approx(BUDGET)


@pytest.mark.parametrize("policy", ["greedy", "priced"])
@pytest.mark.long
def test_under_a_crowd_of_100_times_the_usual_it_keeps_its_pace_and_ends_on_budget(policy):
    spend = by_day(month_with(crowd=100 * CUSTOMERS), policy)

    assert spend.max() <= 2 * DAY_SHARE
    assert np.abs(spend.cumsum() - DAY_SHARE * np.arange(1, 32)).max() <= 2 * DAY_SHARE
    assert 0.97 * BUDGET <= spend.sum() <= BUDGET + 1e-9


def test_arrears_do_not_let_a_crowd_take_more_than_two_days_share():
    spend = by_day(month_with(crowd=100 * CUSTOMERS, rates=np.zeros((45, CUSTOMERS))))

    assert DAY_SHARE <= spend[CROWD_DAY] <= 2 * DAY_SHARE + 1e-9


def test_a_days_money_lasts_into_the_afternoon():
    ads = simulate(month_with(), "greedy")

    mornings = sum(ad.query.minute < 11 * 60 for ad in ads)
    late = sum(ad.query.minute >= 15 * 60 for ad in ads)
    assert mornings < 0.55 * len(ads) and late > 0.15 * len(ads)


def test_spend_follows_the_forecast_traffic():
    weekend = np.isin(np.arange(45) % 7, (0, 6))  # the first day is a Sunday
    rates = np.where(weekend, 2.0, 1.0)[:, None] * np.ones(CUSTOMERS)

    spend, weekend = by_day(month_with(rates=rates)), weekend[14:]

    assert spend[weekend].mean() > 1.4 * spend[~weekend].mean()


def test_a_campaign_that_bids_only_at_weekends_still_spends_its_budget():
    spend = by_day(month_with(bids=[bid(0, 0.3)._replace(days=WEEKEND)]))

    assert spend.sum() >= 0.97 * BUDGET and spend.max() <= 2 * BUDGET / 9


def test_a_short_run_spreads_the_budget_over_its_own_days():
    dates = {"starts_on": date(2026, 3, 11), "ends_on": date(2026, 3, 20)}

    spend = by_day(month_with(bids=[bid(0, 0.3)], **dates))

    assert spend[10:20].sum() >= 0.97 * BUDGET and spend[10:15].sum() < 0.6 * BUDGET


def test_a_bid_above_a_days_share_is_sent_now_and_then_at_its_full_charge():
    spend = by_day(month_with(bids=[bid(0, 15.5)]))

    assert set(spend) == {0, 15.5} and spend.sum() == BUDGET and spend[20:].any()


def test_a_total_budget_is_spread_over_all_the_months_of_the_run():
    spend = by_day(month_with(total_budget=61 * MICROS, ends_on=date(2026, 4, 30)))

    assert spend.sum() == pytest.approx(31, rel=0.03)


def test_a_month_so_far_is_the_start_of_the_whole_month():
    month = month_with()

    so_far = by_day(replace(month, until=START + 10 * DAY))

    assert so_far.tolist() == [*by_day(month)[:10], *[0] * 21]


def test_bids_near_stores_are_paced_by_those_stores_clock():
    """Saturday morning in Sydney is Friday night for the operator."""
    saturday_mornings = bid(0, 0.1)._replace(days=0b0100000, start=8 * 60, end=10 * 60)
    book = BidBook(
        [saturday_mornings._replace(near_stores=True, advertiser=0)],
        Geography([], [StoreSite(0, 0, timezone="Australia/Sydney")]),
    )
    pacing = EvenPacing(START, END, "UTC", SendingHours(), book)
    balance = Balance(Bidder(0, 0, CampaignLimits(40 * MICROS, pacing="even")))

    _, released = pacing.allowance(balance, date(2026, 3, 6), START + 5 * DAY + 22.9 * 3600)

    assert released >= 10 * MICROS  # its share, as the first of four
