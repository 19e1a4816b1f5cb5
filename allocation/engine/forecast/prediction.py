"""The forecast for a shard of customers."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from allocation.engine.bids import Audience
from allocation.engine.clock import midnights, place_zones
from allocation.engine.forecast.activity import Outlook, outlook
from allocation.engine.forecast.history import History, read_history
from allocation.engine.forecast.kinds import (
    Kinds,
    Situations,
    distinct_audiences,
    price_kinds,
    situations_of,
)
from allocation.engine.forecast.model import ForecastModel, zone_shares, zone_steps
from allocation.engine.forecast.parameters import FORECAST
from allocation.engine.forecast.places import PlaceModel, habitual, visit_weights
from allocation.engine.forecast.sparse import GOLDEN, Csr, spread, starts, totals
from allocation.engine.forecast.week import DAYPART, STEP_SECONDS, WEEK_STEPS
from allocation.engine.planning import Floats, Ints, Market, Population

_KINDS_TRIED = 500  # to learn how many candidates a kind has


class Horizon(NamedTuple):
    """The rest of the month, in half-hour steps."""

    edges: Ints  # from now to the month's end
    step: Ints  # of the local week, by time zone and step
    traffic: Floats  # the sample's expected queries in each step

    def passed(self, times: Ints) -> Floats:
        """The share of the traffic that comes before each time."""
        sums = np.concatenate(([0], np.cumsum(self.traffic)))
        return np.interp(times, self.edges, sums / (sums[-1] or 1.0))


@dataclass(frozen=True)
class Forecast:
    """Customer k expects `outlook.queries[k]` queries in sending hours, to the month's end.

    A share `own[k, kind] + crowd_share[k] * crowd[audience[k], kind]` of them are of each kind,
    and `horizon` spreads those over time. Customers with no ads left have no row in `own`.
    """

    horizon: Horizon
    outlook: Outlook
    error: float  # of the level of all traffic, as a standard deviation of its logarithm
    downside: float  # the part of that error which gives reason to fear a fall
    situations: Situations
    audiences: list[Audience]  # those that the bids tell apart
    audience: Ints
    kinds: Kinds
    own: Csr
    crowd: Csr
    crowd_share: Floats

    def daily_queries(self, timezone: str) -> Floats:
        """These customers' expected queries, for today and each later day of the month."""
        days = midnights(int(self.horizon.edges[0]), int(self.horizon.edges[-1]), timezone)
        return np.diff(self.horizon.passed(days)) * self.outlook.queries.sum()


def predict(market: Market, model: ForecastModel, population: Population) -> Forecast:
    """Forecast how many queries of each kind these customers will make, to the month's end."""
    place_model = model.place_model.at_places(market.place_ids)
    history = read_history(market, population, model.seasonality.edges)
    situations = situations_of(market)
    audiences, merged = distinct_audiences(market, population.audiences)
    audience = merged[population.audience]
    horizon = _horizon(market, model.seasonality.week, place_model)

    place_zone = place_zones(market)[1]
    place_steps = model.seasonality.week * place_model.daypart_lift[:, DAYPART]
    place_steps /= np.maximum(place_steps.sum(axis=1, keepdims=True), 1e-300)
    lengths = np.diff(horizon.edges) / STEP_SECONDS
    steps_left = np.array([totals(steps, lengths, WEEK_STEPS) for steps in horizon.step])
    count = len(situations.place)
    usual = totals(situations.at.ravel(), place_steps.ravel(), count)
    ahead = totals(situations.at.ravel(), (place_steps * steps_left[place_zone]).ravel(), count)

    who, situation, visits = _habitual_visits(history, population, situations, usual, place_model)
    evidence = (
        totals(history.customer, visit_weights(history), history.customers) + place_model.strength
    )
    crowd_share = 1 - totals(who, visits, history.customers) / evidence
    # The days left may hold more of some situations than a week does, or none.
    visits *= (ahead / np.maximum(usual, 1e-300))[situation]
    own_share = _shares_of_row(who, visits, history.customers) * (1 - crowd_share[who])
    group, crowd_situation, crowd_visits = _crowd_visits(
        place_model, audiences, audience, situations, ahead
    )

    crowd_visits = _shares_of_row(group, crowd_visits, len(audiences))
    expected = outlook(model.activity, history, float(horizon.traffic.sum()))
    crowd_queries = totals(audience, crowd_share * expected.queries, len(audiences))
    kind, kinds = _kinds(
        market,
        audiences,
        audience=np.concatenate((audience[who], group)),
        situation=np.concatenate((situation, crowd_situation)),
        queries=np.append(own_share * expected.queries[who], crowd_visits * crowd_queries[group]),
    )
    return Forecast(
        horizon=horizon,
        outlook=expected,
        error=float(model.seasonality.error),
        downside=float(model.seasonality.error) * min(history.days / FORECAST.settled_days, 1),
        situations=situations,
        audiences=audiences,
        audience=audience,
        kinds=kinds,
        own=Csr(starts(who, history.customers), kind[: len(who)], own_share),
        crowd=Csr(starts(group, len(audiences)), kind[len(who) :], crowd_visits),
        crowd_share=crowd_share,
    )


def _kinds(
    market: Market, audiences: list[Audience], *, audience: Ints, situation: Ints, queries: Floats
) -> tuple[Ints, Kinds]:
    """Merge entries of one audience and situation into kinds with bids: each's kind, and the kinds.

    Wide bids make a candidate on nearly every kind. Past `most_candidates`, a sample of the kinds
    stands for them all, so that a rebuild's time and memory do not grow as bids times places.
    """
    count = max(len(situations_of(market).place), 1)
    distinct, kind = _distinct(audience * count + situation, len(audiences) * count)

    def priced(keys: Ints) -> Kinds:
        return price_kinds(market, audiences, keys % count, keys // count)

    if len(distinct) * len(market.campaigns.ids) > FORECAST.most_candidates:
        strata = partial(_strata, distinct // count, totals(kind, queries, len(distinct)))
        candidates = np.diff(priced(distinct[strata(_KINDS_TRIED)[0]]).candidates.start).mean()
        if candidates * len(distinct) > FORECAST.most_candidates:
            drawn, stratum = strata(FORECAST.most_candidates / candidates)
            distinct, kind = distinct[drawn], stratum[kind]
    return kind, priced(distinct)


def _strata(audience: Ints, weight: Floats, strata: float) -> tuple[Ints, Ints]:
    """Cut the kinds into runs of about equal weight, and draw one from each by weight.

    Returns those drawn, and each kind's run. Kinds are in order of audience and place, so a run
    first joins the hours of one place, and every campaign keeps its traffic on average.
    """
    weight = weight + 1e-9 * weight.mean() + 1e-300
    # A small audience gets more than its share, or its thresholds would rest on a kind or two.
    of_audience = np.bincount(audience, weight)
    least = weight.sum() * min(FORECAST.min_crowd_places / strata, 1 / len(of_audience))
    weight *= np.maximum(least / of_audience[audience], 1)
    weight *= strata / weight.sum()
    through = np.cumsum(weight)
    begins = (np.diff(np.floor(through), prepend=-1) > 0) | (np.diff(audience, prepend=-1) > 0)
    begins[1:] |= weight[:-1] >= 1  # so a busy kind stands for itself alone
    first = np.flatnonzero(begins)
    last = np.append(first[1:], len(weight)) - 1
    low, high = np.append(0, through)[first], through[last]
    points = low + (high - low) * (np.arange(1, len(first) + 1) * GOLDEN % 1)
    drawn = np.clip(np.searchsorted(through, points), first, last)
    return drawn, np.repeat(np.arange(len(first)), last - first + 1)


def _horizon(market: Market, week: Floats, place_model: PlaceModel) -> Horizon:
    """Cut the rest of the month into half-hour steps, each with its expected traffic."""
    end = max(market.month_end, market.now + 1)
    inner = np.arange(market.now // STEP_SECONDS + 1, (end - 1) // STEP_SECONDS + 1) * STEP_SECONDS
    edges = np.concatenate(([market.now], inner, [end]))
    step = zone_steps(market, edges[:-1])
    traffic = zone_shares(market, place_model) @ week[step] * np.diff(edges) / STEP_SECONDS
    return Horizon(edges, step, traffic)


def _habitual_visits(
    history: History,
    population: Population,
    situations: Situations,
    usual: Floats,
    place_model: PlaceModel,
) -> tuple[Ints, Ints, Floats]:
    """Each customer's habitual visits by situation, with their times drawn toward the place's."""
    kept = population.capacity_left[history.customer] > 0
    weight, place = visit_weights(history)[kept], history.place[kept]
    timed = weight * history.sendable[kept]
    places = max(len(situations.at), 1)
    pairs, pair = _distinct(history.customer[kept] * places + place, history.customers * places)
    owner, situation = spread(situations.start, pairs % places)
    entry = (
        starts(owner, len(pairs))[pair]
        + situations.at[place, history.step[kept]]
        - situations.start[place]
    )
    at_place = habitual(totals(pair, weight, len(pairs)), place_model.one_off_visits)
    scale = at_place / (totals(pair, timed, len(pairs)) + place_model.time_strength)
    visits = totals(entry, timed, len(owner)) + place_model.time_strength * usual[situation]
    return (pairs // places)[owner], situation, visits * scale[owner]


def _crowd_visits(
    place_model: PlaceModel,
    audiences: list[Audience],
    audience: Ints,
    situations: Situations,
    ahead: Floats,
) -> tuple[Ints, Ints, Floats]:
    """Where each audience goes: entries of an audience, a situation and its weight of visits."""
    members = np.bincount(audience, minlength=len(audiences))
    groups, places, shares = [audience[:0]], [audience[:0]], [np.zeros(0)]
    for index in np.flatnonzero(members):
        share = place_model.crowd(audiences[index])
        draws = max(
            FORECAST.crowd_places * members[index] // len(audience), FORECAST.min_crowd_places
        )
        if len(audiences) * len(share) > FORECAST.crowd_places and draws < len(share):
            offset = index * 0.618 % 1
            share = np.diff(np.floor(np.cumsum(share) * draws + offset), prepend=0) / draws
        places.append(np.flatnonzero(share))
        groups.append(np.full(len(places[-1]), index))
        shares.append(share[places[-1]])
    owner, situation = spread(situations.start, np.concatenate(places))
    visits = np.concatenate(shares)[owner] * ahead[situation]
    return np.concatenate(groups)[owner], situation, visits


def _shares_of_row(row: Ints, weight: Floats, rows: int) -> Floats:
    """Each entry's weight as a share of its row's total."""
    return weight / np.maximum(totals(row, weight, rows), 1e-300)[row]


def _distinct(keys: Ints, limit: int) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, but without sorting where the keys are dense."""
    if limit > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    used = np.zeros(limit, dtype=bool)
    used[keys] = True
    return np.flatnonzero(used), (np.cumsum(used) - 1)[keys]
