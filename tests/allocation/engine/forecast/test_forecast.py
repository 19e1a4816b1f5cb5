from dataclasses import replace

import numpy as np
import pytest

from allocation.engine.bids import Audience
from allocation.engine.forecast import ForecastModel, learn, predict
from allocation.engine.forecast.parameters import FORECAST
from allocation.engine.limits import SendingHours
from allocation.engine.planning import Visits
from tests.months import DAY, END, PLACES, START, bid, market_of, population_of, visits_at

CUSTOMERS, DAYS = 200, 42
MONTH_OF_QUERIES = 31 * CUSTOMERS


def steady():
    """One visit a day, by day and customer, up to the month's start."""
    return np.ones((DAYS, CUSTOMERS))


def past(rates):
    return population_of(visits_at(rates, first_day=-len(rates)), rates.shape[1])


def forecast_of(population, market=None):
    market = market or market_of()
    return predict(market, learn(market, population), population)


def share_at(forecast, customer, place):
    here = forecast.situations.place[forecast.kinds.situation] == place
    own, crowd = forecast.own, forecast.crowd
    theirs = crowd.value[(crowd.owner == forecast.audience[customer]) & here[crowd.column]].sum()
    mine = own.value[(own.owner == customer) & here[own.column]].sum()
    return mine + forecast.crowd_share[customer] * theirs


def test_steady_traffic_is_forecast_closely_and_with_confidence():
    forecast = forecast_of(past(steady()))
    assert forecast.outlook.queries.sum() == pytest.approx(MONTH_OF_QUERIES, rel=0.04)
    assert forecast.error < 0.12


def test_busy_and_rare_customers_are_told_apart_and_drawn_a_little_toward_each_other():
    queries = forecast_of(past(steady() * np.repeat([0.2, 2], 100))).outlook.queries
    assert 0.2 < queries[:100].mean() / 31 < 0.33
    assert 1.8 < queries[100:].mean() / 31 < 2


def test_customers_who_go_quiet_fade_when_others_have_done_so():
    rates = steady()
    for customer in range(100):
        rates[10 + customer // 4 :, customer] = 0
    queries = forecast_of(past(rates)).outlook.queries
    assert queries[:60].mean() < 0.15 * queries[100:].mean()


def test_newcomers_are_expected_where_there_have_been_some_before():
    rates = steady()
    for customer in range(100, CUSTOMERS):
        rates[: (customer - 100) // 2, customer] = 0
    queries = forecast_of(past(rates)).outlook.queries
    assert queries[170:176].mean() > 0.6 * queries[:100].mean()  # seen for under a week
    assert queries[190:].min() > 0.1 * queries[:100].mean()  # never seen


@pytest.mark.parametrize("days_ago", [1, 5])
def test_a_day_of_missing_data_is_not_taken_for_a_fall(days_ago):
    rates = steady()
    rates[-days_ago] = 0
    queries = forecast_of(past(rates)).outlook.queries
    assert queries.sum() == pytest.approx(MONTH_OF_QUERIES, rel=0.05)


@pytest.mark.parametrize("level", [0.15, 0.5, 2])
def test_a_fall_or_rise_in_all_traffic_is_followed_and_raises_the_doubt(level):
    rates = steady()
    rates[-10:] *= level
    forecast = forecast_of(past(rates))
    still_to_go = (forecast.outlook.queries.sum() / MONTH_OF_QUERIES - level) / (1 - level)
    assert abs(still_to_go) < 0.25
    assert forecast.error > 1.5 * forecast_of(past(steady())).error


def test_quiet_weekends_are_learnt():
    rates = steady()
    rates[0::7] = rates[6::7] = 0.4  # the first of these days is a Sunday, as is 1 March
    sunday, monday = forecast_of(past(rates)).daily_queries("UTC")[:2]
    assert sunday / monday == pytest.approx(0.4, abs=0.12)


def test_with_no_history_everyone_is_alike_and_nothing_is_sure():
    forecast = forecast_of(past(steady() * 0))
    assert np.ptp(forecast.outlook.queries) == 0 < forecast.outlook.queries[0]
    assert share_at(forecast, 0, 3) == pytest.approx(1 / PLACES)
    assert forecast.error == FORECAST.max_error


def test_recent_places_count_for_more_than_old_ones():
    population = past(steady() * 4)
    visits = population.visits
    moved = np.where(visits.time < START - DAYS // 2 * DAY, 1, 2)
    place = np.where(visits.customer == 0, moved, visits.customer % PLACES)
    forecast = forecast_of(replace(population, visits=replace(visits, place=place)))
    assert share_at(forecast, 0, 2) > 1.2 * share_at(forecast, 0, 1) > 0.3
    assert sum(share_at(forecast, 0, place) for place in range(PLACES)) == pytest.approx(1)


def test_a_newcomer_is_expected_where_their_segment_goes():
    rates = steady()
    rates[:, :2] = 0
    population = past(rates)
    visits = replace(population.visits, place=population.visits.customer % 2)
    population = replace(
        population,
        visits=visits,
        audience=np.arange(CUSTOMERS) % 2,
        audiences=[Audience(frozenset([7])), Audience(frozenset([9]))],
    )
    bids = [bid(0, 1)._replace(segment=segment) for segment in (7, 9)]
    forecast = forecast_of(population, market_of(bids))
    assert share_at(forecast, 0, 0) > 2 * share_at(forecast, 1, 0)


def test_visits_from_now_on_are_never_read():
    population = past(steady())
    visits, later = population.visits, np.arange(START, END, 1800)
    leaked = Visits(
        np.append(visits.customer, later * 0),
        np.append(visits.place, later * 0),
        np.append(visits.time, later),
    )
    honest, told = forecast_of(population), forecast_of(replace(population, visits=leaked))
    assert np.array_equal(honest.outlook.queries, told.outlook.queries)


def test_a_shard_is_forecast_as_it_is_within_everyone():
    market, everyone = market_of(), past(steady())
    model, visits = learn(market, everyone), everyone.visits
    theirs = visits.customer < 10
    shard = population_of(
        Visits(visits.customer[theirs], visits.place[theirs], visits.time[theirs]), 10
    )
    alone = predict(market, ForecastModel.from_bytes(model.to_bytes()), shard).outlook.queries
    assert alone == pytest.approx(predict(market, model, everyone).outlook.queries[:10])


@pytest.mark.filterwarnings("error")
def test_a_day_whose_sending_hours_the_clocks_skip_leaves_a_forecast():
    zone = "America/New_York"  # which has no 02:00 to 03:00 on 8 March 2026
    market = replace(
        market_of(day=7),
        now=START + 7 * DAY + 17 * 3600,
        timezone=zone,
        place_timezones=[zone] * PLACES,
        hours=SendingHours(120, 180),
    )
    times = START + np.arange(7) * DAY + 7 * 3600
    population = population_of(Visits(0 * times, 0 * times, times), customers=1)
    [queries] = predict(market, learn(market, population), population).outlook.queries
    assert queries == pytest.approx(23, rel=0.1)
