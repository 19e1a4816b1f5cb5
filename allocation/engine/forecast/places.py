"""Where customers go: to their own places, and otherwise where customers like them go."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allocation.engine.bids import Audience
from allocation.engine.forecast.history import History
from allocation.engine.forecast.parameters import FORECAST
from allocation.engine.forecast.sparse import spread, starts, totals
from allocation.engine.forecast.week import DAYPART, DAYPARTS
from allocation.engine.planning import Floats, Ints, Market, Population

_STRENGTHS = np.geomspace(0.5, 256, 19)  # of the crowd's prior, to choose from


class PlaceModel(NamedTuple):
    place_ids: Ints
    popularity: Floats  # each place's share of the visits that no habit explains
    segment_ids: Ints
    segment_visits: Floats  # such visits by segment and place
    daypart_lift: Floats  # by place and daypart, as a multiple of all places' traffic
    one_off_visits: Floats  # see `habitual`
    strength: Floats  # how many of a customer's own visits the crowd's places are worth
    time_strength: Floats  # and how many, at one place, the crowd's times of day are worth

    def crowd(self, audience: Audience) -> Floats:
        """Each place's share of the visits of customers in this audience's segments."""
        theirs = self.segment_visits[np.isin(self.segment_ids, list(audience.segments))].sum(axis=0)
        visits = theirs + FORECAST.prior_segment_visits * self.popularity
        return visits / visits.sum()

    def at_places(self, place_ids: Ints) -> "PlaceModel":
        """This model for another list of places, since one may come or go during a rebuild."""
        if np.array_equal(place_ids, self.place_ids):
            return self
        known = np.isin(place_ids, self.place_ids)
        old = np.searchsorted(self.place_ids, place_ids[known])
        popularity = np.full(len(place_ids), self.popularity.min(initial=1.0))
        segment_visits = np.zeros((len(self.segment_ids), len(place_ids)))
        lift = np.ones((len(place_ids), DAYPARTS))
        popularity[known], lift[known] = self.popularity[old], self.daypart_lift[old]
        segment_visits[:, known] = self.segment_visits[:, old]
        return self._replace(
            place_ids=place_ids,
            popularity=popularity / popularity.sum(),
            segment_visits=segment_visits,
            daypart_lift=lift,
        )


def visit_weights(history: History) -> Floats:
    """How much each past visit counts: less when it is old, or outside sending hours."""
    recency = 0.5 ** (np.arange(history.days)[::-1] / FORECAST.place_half_life_days)
    return recency[history.day] * np.where(history.sendable, 1.0, FORECAST.off_hours_weight)


def habitual(visits: Floats, one_off_visits: Floats | float) -> Floats:
    """The part of a customer's visits to a place that is habit. A lone visit may be chance."""
    return visits**2 / (visits + one_off_visits + 1e-12)


def learn_places(market: Market, sample: Population, history: History) -> PlaceModel:
    """Fit where customers go: places' popularity, by segment and daypart, and habit's weight."""
    places, weight = len(market.place_ids), visit_weights(history)
    pairs, pair = np.unique(history.customer * places + history.place, return_inverse=True)
    customer, place = np.divmod(pairs, max(places, 1))
    # Popularity counts the log of each customer's visits, so that one regular cannot dominate it.
    breadth = np.log1p(totals(pair, weight, len(pairs)))
    popularity = totals(place, breadth, places) + 0.2
    popularity /= popularity.sum()

    sent = history.sendable
    cells = history.place[sent] * DAYPARTS + DAYPART[history.step[sent]]
    visits = totals(cells, weight[sent], places * DAYPARTS).reshape(places, DAYPARTS)
    overall = (visits.sum(axis=0) + 1) / (visits.sum() + DAYPARTS)
    dayparts = visits + FORECAST.prior_place_visits * overall
    dayparts /= dayparts.sum(axis=1, keepdims=True)

    trial = history.day >= max(history.days - FORECAST.place_validation_days, history.days // 2)
    past, tried = weight * ~trial, trial & sent
    moments, moment = np.unique(pair * DAYPARTS + DAYPART[history.step], return_inverse=True)
    return PlaceModel(
        market.place_ids,
        popularity,
        *_visits_by_segment(sample.audiences, sample.audience[customer], place, breadth, places),
        dayparts / overall,
        *_place_weights(totals(pair, past, len(pairs)), customer, pair[tried], popularity[place]),
        _fit_strength(
            totals(moment, past * sent, len(moments))[moment[tried]],
            totals(pair, past * sent, len(pairs))[pair[tried]],
            dayparts[history.place[tried], DAYPART[history.step[tried]]],
        )[1],
    )


def _place_weights(
    visits: Floats, customer: Ints, tried: Ints, crowd: Floats
) -> tuple[Floats, Floats]:
    """Choose the `one_off_visits` and `strength` that best predict the `tried` visits' places."""
    out_of, fits = totals(customer, visits, 0)[customer[tried]], []
    for one_off_visits in FORECAST.one_off_visits:
        habit = habitual(visits, one_off_visits)
        strays = totals(customer, visits - habit, 0)[customer[tried]]
        fit, strength = _fit_strength(habit[tried] + strays * crowd[tried], out_of, crowd[tried])
        fits.append((fit, np.array(one_off_visits), strength))
    return max(fits, key=lambda each: each[0])[1:]


def _visits_by_segment(
    audiences: Sequence[Audience], audience: Ints, place: Ints, weight: Floats, places: int
) -> tuple[Ints, Floats]:
    """The segments' ids, and the weighted visits of each one's members to each place."""
    members = np.array(
        [(index, one) for index, each in enumerate(audiences) for one in sorted(each.segments)],
        dtype=np.int64,
    ).reshape(-1, 2)
    segment_ids, segment = np.unique(members[:, 1], return_inverse=True)
    visit, entry = spread(starts(members[:, 0], len(audiences)), audience)
    visits = totals(
        segment[entry] * places + place[visit], weight[visit], len(segment_ids) * places
    )
    return segment_ids, visits.reshape(len(segment_ids), places)


def _fit_strength(own: Floats, out_of: Floats, crowd: Floats) -> tuple[float, Floats]:
    """The weight for the crowd that best predicts the last days, after its log-likelihood."""
    every = slice(None, None, len(own) // 5_000 + 1)
    strength = _STRENGTHS[:, None]
    fit = np.log((own[every] + strength * crowd[every]) / (out_of[every] + strength)).sum(axis=1)
    fit -= np.log(_STRENGTHS / FORECAST.prior_crowd_strength) ** 2
    return fit.max(), _STRENGTHS[fit.argmax()]
