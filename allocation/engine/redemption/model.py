"""The fitted model as it is stored, and as a live decision reads it."""

import struct
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from math import exp
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from allocation.engine.geography import unit_vectors
from allocation.engine.packing import pack, unpack
from allocation.engine.planning import Floats, Ints, Market
from allocation.engine.policy import Candidate
from allocation.engine.redemption.parameters import REDEMPTION, Weights

Codes = NDArray[np.uint8]

_FORMAT = b"redemption 1"
_STORED_CDF = "ripeness"  # the name of `redemption_delay_cdf` in stored models
_EARTH_RADIUS_M = 6_371_000
# A distance is kept as a byte: its position here. The steps are 3% apart, up to 78 km.
METRES = 50 * (2 ** (np.arange(256) / 24) - 1)
USUAL_DISTANCE = int(np.searchsorted(METRES, REDEMPTION.usual_metres))
NEARNESS = np.exp(-METRES / REDEMPTION.near_metres)
LOG_DISTANCE = np.log1p(METRES / REDEMPTION.near_metres)
LOG_DISTANCE -= LOG_DISTANCE[USUAL_DISTANCE]
_CACHED_BYTES = 40_000_000  # of distances, in each process that decides
PAIR_STEP = 1 / 32  # a customer's term for a campaign is stored as a signed byte of these
_PROFILE = struct.Struct("<fBB")  # the customer's own term, and their counts of segments and pairs


def prior_probability(metres: float | None) -> float:
    """The probability of a redemption this far from a store, before any ad has been sent."""
    code = USUAL_DISTANCE if metres is None else min(int(METRES.searchsorted(metres)), 255)
    prior = REDEMPTION.prior
    logit = prior.intercept + prior.log_distance * LOG_DISTANCE[code]
    return 1.0 / (1.0 + exp(-logit - prior.nearness * NEARNESS[code]))


class Sites(NamedTuple):
    """The places and the advertisers' stores, as unit vectors from the Earth's centre."""

    place_ids: Ints
    place_points: Floats
    store_points: Floats  # in order of column
    first_store: Ints  # by column: an advertiser that has stores
    column: Ints  # by campaign; one past the last, if it has none

    @classmethod
    def of(cls, market: Market) -> Self:
        """Locate the market's places, and the stores of each campaign's advertiser."""
        geography = market.bids.geography
        advertisers = [terms.advertiser for terms in market.campaigns.terms]
        located = sorted(set(advertisers) & geography.stores_of.keys())
        stores = [geography.stores_of[advertiser] for advertiser in located]
        columns = {advertiser: n for n, advertiser in enumerate(located)}
        return cls(
            market.place_ids,
            unit_vectors([geography.fence(place) for place in market.place_ids.tolist()]),
            unit_vectors([store for own in stores for store in own]),
            np.cumsum([0, *map(len, stores)])[:-1],
            np.array([columns.get(each, len(located)) for each in advertisers], np.int64),
        )

    def distances(self, places: slice) -> Codes:
        """The distance from these places to each advertiser's nearest store, coded as a byte."""
        points = self.place_points[places]
        codes = np.full((len(points), len(self.first_store) + 1), USUAL_DISTANCE, np.uint8)
        if len(self.first_store):
            cosines = np.maximum.reduceat(points @ self.store_points.T, self.first_store, axis=1)
            metres = _EARTH_RADIUS_M * np.sqrt(np.maximum(2 - 2 * cosines, 0))
            codes[:, :-1] = np.minimum(np.rint(24 * np.log2(1 + metres / 50)), 255)
        return codes


class RedemptionModel(NamedTuple):
    """log-odds = the campaign's term + the distance's + each segment's + the customer's profile."""

    sites: Sites
    weights: Floats  # in the order of `Weights`
    redemption_delay_cdf: Floats  # the share of redemptions that come within each of `delay_hours`
    segment_ids: Ints  # ascending
    segment_terms: Floats
    # The terms of pairs of a segment and a campaign, the weight of a campaign's trade among them.
    pair_segments: Ints  # ids
    pair_campaigns: Ints  # positions
    pair_terms: Floats
    # By campaign:
    campaign_ids: Ints
    campaign_terms: Floats  # with the intercept
    spent: Floats  # at the rebuild
    # The fee that counts is at most fee_credit / (credit_ads + its ads since the rebuild). So a
    # fee that is never paid soon counts for nothing, however large it is.
    fee_credit: Floats
    credit_ads: Floats

    def distance_terms(self) -> Floats:
        """What each distance in `METRES` adds to the log-odds of a redemption."""
        weights = Weights(*self.weights)
        return weights.log_distance * LOG_DISTANCE + weights.nearness * NEARNESS

    def to_bytes(self) -> bytes:
        arrays = self._asdict()
        arrays[_STORED_CDF] = arrays.pop("redemption_delay_cdf")
        return pack(_FORMAT, arrays.pop("sites")._asdict() | arrays)

    @classmethod
    def from_bytes(cls, data: bytes | None) -> Self | None:
        if (arrays := unpack(_FORMAT, data)) is None:
            return None
        arrays["redemption_delay_cdf"] = arrays[_STORED_CDF]
        sites = Sites._make(arrays[name] for name in Sites._fields)
        return cls(sites, *(arrays[name] for name in cls._fields[1:]))


class Profile(NamedTuple):
    """One customer's part of the model, which is kept in their row."""

    term: float = 0.0
    segments: Sequence[int] = ()  # ids
    campaigns: Sequence[int] = ()  # positions
    pair_steps: Sequence[int] = ()  # for each of those, in `PAIR_STEP`

    def to_bytes(self) -> bytes:
        segments, pairs = self.segments[:255], len(self.campaigns)
        head = _PROFILE.pack(self.term, len(segments), pairs)
        body = _profile_layout(len(segments), pairs)
        return head + body.pack(*segments, *self.campaigns, *self.pair_steps)


def read_profile(data: bytes) -> tuple[float, Sequence[int], dict[int, int]]:
    """Decode a `Profile`: its term, segments and steps by campaign. If unreadable, a newcomer's."""
    try:
        term, segments, pairs = _PROFILE.unpack_from(data)
        body = _profile_layout(segments, pairs).unpack_from(data, _PROFILE.size)
    except struct.error:
        return 0.0, (), {}
    steps = dict(zip(body[segments:], body[segments + pairs :], strict=False)) if pairs else {}
    return term, body[:segments], steps


@lru_cache(maxsize=1024)
def _profile_layout(segments: int, pairs: int) -> struct.Struct:
    return struct.Struct(f"<{segments}q{pairs}I{pairs}b")


class Predictor:
    """The model in plain lists and floats, which are quicker than arrays for one query."""

    def __init__(self, model: RedemptionModel) -> None:
        self._sites = sites = model.sites
        self._places = {place: n for n, place in enumerate(sites.place_ids.tolist())}
        columns = (
            sites.column,
            model.campaign_terms,
            model.fee_credit,
            model.credit_ads,
            model.spent,
        )
        rows = zip(range(len(sites.column)), *(each.tolist() for each in columns), strict=True)
        self._campaigns = dict(zip(model.campaign_ids.tolist(), rows, strict=True))
        self._distance_terms: list[float] = model.distance_terms().tolist()
        self._segment_terms: dict[int, dict[int, float]] = defaultdict(dict)
        pairs = (model.pair_segments, model.pair_campaigns, model.pair_terms)
        for segment, campaign, term in zip(*(each.tolist() for each in pairs), strict=True):
            self._segment_terms[segment][campaign] = term
        places_cached = _CACHED_BYTES // (len(sites.first_store) + 100)
        self._distances = lru_cache(places_cached)(self._distances_from)
        self._profile = lru_cache(16)(self._read_profile)  # each automatic bid on a query asks

    def expected_fees(
        self, place: int, profile: bytes, candidates: Sequence[Candidate]
    ) -> tuple[list[float], list[float]]:
        """Each candidate's probability of a redemption, and the fee that it is expected to pay.

        Both are 0 for a campaign that is newer than the model.
        """
        probabilities = self.probabilities(place, profile, [each[0] for each in candidates])
        campaigns, fees = self._campaigns, []
        for n, (campaign, bid, charge, _, spent, fee, _, total_left, _) in enumerate(candidates):
            if fee and (known := campaigns.get(campaign)):
                _, _, _, credit, ads, had_spent = known
                if spent > had_spent:
                    ads += (spent - had_spent) / bid
                if fee * ads > credit:
                    fee = credit / ads
                if fee > total_left - charge:
                    fee = total_left - charge
            fees.append(fee * probabilities[n])
        return probabilities, fees

    def probabilities(self, place: int, profile: bytes, campaigns: Sequence[int]) -> list[float]:
        """Each campaign's probability of a redemption, or 0 if it is newer than the model."""
        distances, (term, segments, own) = self._distances(place), self._profile(profile)
        known_campaigns, distance_terms, found = self._campaigns, self._distance_terms, []
        for campaign in campaigns:
            probability = 0.0
            if known := known_campaigns.get(campaign):
                n, column, logit, _, _, _ = known
                logit += term + distance_terms[distances[column]]
                if n in own:
                    logit += own[n] * PAIR_STEP
                for terms in segments:
                    if n in terms:
                        logit += terms[n]
                probability = 1.0 / (1.0 + exp(-logit))
            found.append(probability)
        return found

    def _read_profile(self, profile: bytes) -> tuple[float, list[dict[int, float]], dict[int, int]]:
        """A customer's term, their segments' terms by campaign, and their own steps by campaign."""
        term, segment_ids, own = read_profile(profile)
        return (
            term,
            [terms for each in segment_ids if (terms := self._segment_terms.get(each))],
            own,
        )

    def _distances_from(self, place: int) -> bytes:
        """The coded distance from a place to each advertiser's nearest store. Usual, if unknown."""
        if (n := self._places.get(place)) is None:
            return bytes([USUAL_DISTANCE]) * (len(self._sites.first_store) + 1)
        return self._sites.distances(slice(n, n + 1)).tobytes()
