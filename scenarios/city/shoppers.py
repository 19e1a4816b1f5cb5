"""Who redeems which ad in the generated city: mostly those who are near, and in its market."""

from datetime import UTC, datetime, timedelta
from hashlib import blake2b
from math import exp, log
from statistics import NormalDist

import numpy as np

from places.distances import metres_between
from scenarios.city.trade import TRADES
from scenarios.scenario import ResponseRow, Scenario

# The log-odds of a redemption start from these, for an ad at the store's door.
_BASE = -2.6
_IN_ITS_MARKET = 1.3
_HALVING_M = 500  # the odds halve with each such distance to the store
_APPEAL_SPREAD = 0.6  # between advertisers
_KEENNESS_SPREAD = 0.8  # between customers
_AT_ONCE = 0.7  # of redemptions come within the hour and a half, and the rest on the next days


class Shoppers:
    """The same ad on the same visit always meets the same response."""

    def __init__(self, scenario: Scenario, *, seed: int = 0) -> None:
        self._scenario, self._seed = scenario, seed
        self._segments = {row.customer_id: row.segment for row in scenario.customers}
        self._markets = {
            row.advertiser_id: TRADES[row.category].segment
            for row in scenario.advertisers
            if row.category in TRADES
        }
        self._places = {row.place_id: row for row in scenario.places}
        self._stores: dict[str, list[tuple[float, float]]] = {}
        for store in scenario.all_stores():
            position = store.latitude, store.longitude
            self._stores.setdefault(store.advertiser_id, []).append(position)
        self._metres: dict[tuple[str, str], float] = {}

    def probability(self, customer_id: str, place_id: str, advertiser_id: str) -> float:
        """A place or an advertiser that the scenario does not know counts as at the door."""
        normal = NormalDist().inv_cdf
        in_market = self._segments.get(customer_id, "") == self._markets.get(advertiser_id)
        log_odds = (
            _BASE
            + _IN_ITS_MARKET * in_market
            - log(2) * self._distance(place_id, advertiser_id) / _HALVING_M
            + _APPEAL_SPREAD * normal(self._draw("appeal", advertiser_id))
            + _KEENNESS_SPREAD * normal(self._draw("keenness", customer_id))
        )
        return 1 / (1 + exp(min(-log_odds, 50)))

    def redeemed_at(
        self, customer_id: str, place_id: str, advertiser_id: str, time: datetime
    ) -> datetime | None:
        """When the customer would redeem this ad, if ever."""
        ad = customer_id, advertiser_id, time.timestamp()
        if self._draw("redeems", *ad) >= self.probability(customer_id, place_id, advertiser_id):
            return None
        minutes = round(5 + 85 * self._draw("minutes", *ad))
        days = 0 if self._draw("waits", *ad) < _AT_ONCE else 1 + int(3 * self._draw("days", *ad))
        return (time.astimezone(UTC) + timedelta(days, minutes=minutes)).astimezone(time.tzinfo)

    def responses(self) -> list[ResponseRow]:
        """For every ad that could be sent in the scenario's month."""
        # Imported late, so that a city can be generated without setting Django up.
        from scenarios.sightings import with_found_visits
        from scenarios.to_engine import month_of_scenario

        scenario, rows = with_found_visits(self._scenario), []
        month, campaigns = month_of_scenario(scenario), scenario.all_campaigns()
        for query in month.queries:
            customer, place = month.external_ids[query.customer], scenario.places[query.place]
            time = datetime.fromtimestamp(query.time, scenario.zone)
            for advertiser in dict.fromkeys(
                campaigns[b.campaign].advertiser_id for b in query.bids
            ):
                if redeemed := self.redeemed_at(customer, place.place_id, advertiser, time):
                    rows.append(ResponseRow(customer, time, advertiser, redeemed))
        return rows

    def _distance(self, place_id: str, advertiser_id: str) -> float:
        if place_id not in self._places or advertiser_id not in self._stores:
            return 0.0
        if (place_id, advertiser_id) not in self._metres:
            place, stores = self._places[place_id], np.array(self._stores[advertiser_id])
            metres = metres_between(place.latitude, place.longitude, *stores.T)
            self._metres[place_id, advertiser_id] = float(metres.min())
        return self._metres[place_id, advertiser_id]

    def _draw(self, *about: object) -> float:
        """Uniform between 0 and 1, and a function of its arguments alone."""
        digest = blake2b(repr((self._seed, *about)).encode(), digest_size=6).digest()
        return (int.from_bytes(digest) + 0.5) / 2**48
