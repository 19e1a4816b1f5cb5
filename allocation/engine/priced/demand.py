"""What the forecast's queries are worth at given prices, and what the campaigns would spend."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocation.engine.bids import LEAST_AUTO_BID, MICROS
from allocation.engine.clock import DAY_SECONDS
from allocation.engine.forecast import Forecast
from allocation.engine.forecast.kinds import least_auto_bids
from allocation.engine.forecast.sparse import GOLDEN, Csr, starts, totals
from allocation.engine.lp.sweep import in_threads
from allocation.engine.planning import NEVER, Floats, Ints, Market, Population
from allocation.engine.priced import kernels, rivals
from allocation.engine.priced.kernels import BidderArrays, CustomerArrays
from allocation.engine.priced.pacing import Pricing
from allocation.engine.priced.parameters import PRICED
from allocation.engine.redemption.features import distances_of
from allocation.engine.redemption.fitting import Profiles, audience_terms
from allocation.engine.redemption.model import PAIR_STEP, RedemptionModel


class Spend(NamedTuple):
    """What each campaign is expected to spend, if no budget ran out."""

    amount: Floats  # of what its budget caps
    contested: Floats  # the part of that for which rivals come close
    charges: Floats
    fees: Floats


class Redemptions(NamedTuple):
    model: RedemptionModel
    profiles: Profiles


class Demand:
    def __init__(
        self,
        market: Market,
        population: Population,
        forecast: Forecast,
        redemptions: Redemptions | None,
        *,
        ads: Ints,
        draws: int,
        traffic: float = 1.0,
    ) -> None:
        """Lay the forecast out for the kernels. Customers can take `ads`; `traffic` scales it."""
        campaigns, outlook, passed = market.campaigns, forecast.outlook, forecast.horizon.passed
        terms, count, customers = campaigns.terms, len(campaigns.ids), len(population.ids)
        candidates = forecast.kinds.candidates
        treated = 1 - np.array([each.holdout_percent for each in terms]) / 100
        ad_limit, ad_limits = _ad_limits(market, population)
        charges = campaigns.left[candidates.column]
        np.minimum(candidates.value, charges, out=charges)
        if (automatic := campaigns.automatic[candidates.column]).any():
            least = least_auto_bids(market, forecast.kinds.situation)
            charges[automatic] = least[candidates.owner[automatic]]
        self._advertiser = np.array([each.advertiser for each in terms], np.int64)
        self._bidders = BidderArrays(
            candidates=candidates._replace(value=charges),
            candidate_odds=np.zeros(0),
            bid_multiplier=np.ones(count),
            fee=np.zeros(count),
            fee_multiplier=np.ones(count),
            fee_capped=np.zeros(count),
            auto_price=np.zeros(count),
            auto_ceiling=np.zeros(count),
            cost=np.array([each.cost for each in terms], np.float64),
            availability=np.maximum(passed(campaigns.ends) - passed(campaigns.starts), 0) * treated,
            ad_limit=ad_limit,
        )
        nothing = np.zeros(0, np.int64)
        self._customers = CustomerArrays(
            mix=_sample_kinds(forecast, ads > 0, draws),
            ads=ads,
            queries=traffic * outlook.queries,
            other_queries=traffic * outlook.other_queries,
            shape=1 / (1 / outlook.shape + forecast.error**2),
            odds=np.ones(customers),
            pair_odds=Csr(starts(nothing, customers), nothing, np.zeros(0)),
            audience=np.zeros(customers, np.int64),
            audience_odds=np.ones((1, count)),
            ad_limits=ad_limits,
        )
        if redemptions is not None:
            self._add_redemption_odds(market, population, forecast, *redemptions)

    def _add_redemption_odds(
        self,
        market: Market,
        population: Population,
        forecast: Forecast,
        model: RedemptionModel,
        profiles: Profiles,
    ) -> None:
        """Put the redemption model's odds and the fees into the arrays, so that fees count."""
        candidates, distances = self._bidders.candidates, distances_of(model.sites)
        kind_place = forecast.situations.place[forecast.kinds.situation]
        campaign_odds, distance_odds = np.exp(model.campaign_terms), np.exp(model.distance_terms())
        code = distances.codes[
            kind_place[candidates.owner], distances.sites.column[candidates.column]
        ]
        fee = np.array([each.fee for each in market.campaigns.terms])
        self._bidders = self._bidders._replace(
            candidate_odds=campaign_odds[candidates.column] * distance_odds[code],
            fee=np.minimum(fee, model.fee_credit / model.credit_ads),
        )
        steps = profiles.pair_steps
        self._customers = self._customers._replace(
            odds=np.exp(profiles.term),
            pair_odds=steps._replace(value=np.exp(steps.value * PAIR_STEP)),
            audience=population.audience,
            audience_odds=np.exp(audience_terms(model, population)),
        )

    def typical_bids(self) -> Floats:
        """Each campaign's mean bid, weighted by size, since its higher bids win more."""
        (_, campaign, bid), campaigns = self._bidders.candidates, len(self._bidders.fee)
        sums = totals(campaign, bid, campaigns)
        return totals(campaign, bid**2, campaigns) / np.maximum(sums, 1e-12)

    def auto_ceilings(self, pricing: Pricing) -> Floats:
        """The charge at which each automatic campaign beats nearly every rival's offer."""
        arguments = self._customers, self._bidders_at_prices(pricing), self._advertiser
        parts = in_threads(
            lambda *span: rivals.count_rival_offers(*span, *arguments), self._customers.mix.start
        )
        offer = rivals.quantile(np.sum(parts, axis=0), PRICED.rival_share)
        return np.maximum(
            PRICED.rival_margin * (offer + self._bidders.cost), LEAST_AUTO_BID / MICROS
        )

    def highest_floors(self) -> Floats:
        """The most that a floor makes each automatic campaign pay for an ad."""
        (_, campaign, least), highest = self._bidders.candidates, np.zeros(len(self._advertiser))
        np.maximum.at(highest, campaign, least)
        return highest

    def reached(self) -> NDArray[np.bool_]:
        """Whether each campaign bids on any query that these customers are expected to make."""
        candidates, customers = self._bidders.candidates, self._customers
        expected = np.zeros(len(candidates.start) - 1, bool)
        expected[customers.mix.column[(customers.ads > 0)[customers.mix.owner]]] = True
        bidders = candidates.column[expected[candidates.owner]]
        return np.bincount(bidders, minlength=len(self._advertiser)) > 0

    def spend(self, pricing: Pricing) -> Spend:
        """What each campaign would spend at these prices, with no budget."""
        arguments = self._customers, self._bidders_at_prices(pricing)
        powers = PRICED.softmax_power, PRICED.ranking_power
        parts = in_threads(
            lambda *span: kernels.expected_spend(*span, *arguments, *powers),
            self._customers.mix.start,
        )
        return Spend._make(np.sum(parts, axis=0))

    def marginal_values(self, pricing: Pricing, horizons: Floats, ranks: Ints) -> Floats:
        """What each customer's last ad is expected to earn, by ads left and queries expected."""
        out = np.zeros((*ranks.shape, horizons.shape[1]))
        customers, bidders = self._customers, self._bidders_at_prices(pricing)
        arguments = PRICED.ranking_power, _gamma_quantiles(customers.shape), horizons, ranks, out
        in_threads(
            lambda *span: kernels.run_dp(*span, customers, bidders, *arguments), customers.mix.start
        )
        return out

    def _bidders_at_prices(self, pricing: Pricing) -> BidderArrays:
        """The campaigns' arrays, with these prices on their bids and capped fees."""
        return self._bidders._replace(
            bid_multiplier=pricing.multiplier,
            fee_multiplier=np.where(pricing.fee_capped > 0, pricing.multiplier, 1.0),
            fee_capped=pricing.fee_capped,
            auto_price=pricing.auto_price,
            auto_ceiling=pricing.auto_ceiling,
        )


def _sample_kinds(forecast: Forecast, wanted: np.ndarray, draws: int) -> Csr:
    """Each wanted customer's own kinds, and a sample of those of the crowd that they belong to.

    The sample is stratified by the highest bid, and drawn in proportion to it, since thresholds
    hang on the best queries. Each customer's starts at a different point.
    """
    crowd, own, highest = forecast.crowd, forecast.own, forecast.kinds.highest_bids()
    order = np.lexsort((highest[crowd.column], crowd.owner))
    kinds = crowd.column[order]
    before = np.concatenate(([0], np.cumsum(crowd.value[order] * highest[kinds])))
    low, size = before[crowd.start[:-1]], np.diff(before[crowd.start])
    who = np.flatnonzero(wanted & (size[forecast.audience] > 0))
    audience = forecast.audience[who, None]
    points = ((who[:, None] + 1) * GOLDEN % 1 + np.arange(draws)) / draws
    entry = np.searchsorted(before, low[audience] + points * size[audience], side="right") - 1
    drawn = kinds[np.minimum(entry, crowd.start[audience + 1] - 1)]
    share = forecast.crowd_share[who, None] * size[audience] / draws / highest[drawn]

    owner = np.concatenate((own.owner, np.repeat(who, draws)))
    order = np.argsort(owner, kind="stable")
    column, value = np.append(own.column, drawn)[order], np.append(own.value, share)[order]
    owner = owner[order]
    # Keep each kind with a probability, and weigh it by the inverse. Large ones are always kept.
    size = value * highest[column]
    keep = np.minimum(draws * size / np.maximum(totals(owner, size, len(wanted)), 1e-290)[owner], 1)
    kept = np.diff(np.floor(np.cumsum(keep) + 0.5), prepend=0) > 0
    return Csr(starts(owner[kept], len(wanted)), column[kept], value[kept] / keep[kept])


def _ad_limits(market: Market, population: Population) -> tuple[Floats, Csr]:
    """The ads that frequency caps and rests allow to the month's end.

    Returns each campaign's for any customer, and the lower ones of those who have had its ads.
    """
    campaigns, now = market.campaigns, market.now
    limits = [(t.frequency_cap, t.frequency_days, t.rest_days) for t in campaigns.terms]
    cap, window, rest = np.array(limits, np.float64).reshape(-1, 3).T  # None is NaN
    window, rest = np.nan_to_num(window * DAY_SECONDS), np.nan_to_num(rest * DAY_SECONDS)
    running = np.maximum(campaigns.ends - np.maximum(campaigns.starts, now), 1)
    span = np.clip(window, 1, running)
    limit = np.where(np.isnan(cap), np.inf, cap * running / span)

    ads = population.ads
    ads = ads.where(np.isin(ads.campaign, campaigns.ids[(window > 0) | (rest > 0)]))
    i, count = np.searchsorted(campaigns.ids, ads.campaign), max(len(limit), 1)
    pairs, pair = np.unique(ads.customer * count + i, return_inverse=True)
    customer, campaign = np.divmod(pairs, count)
    # A past ad uses up one of the cap for as long as it stays within the window.
    used = np.clip(ads.time + window[i] - now, 0, running[i]) / span[i]
    resting = np.zeros(len(pairs))
    rested = np.where(ads.redeemed < NEVER, ads.redeemed + rest[i] - now, 0)
    np.maximum.at(resting, pair, np.minimum(rested / running[i], 1))
    theirs = np.minimum(
        limit[campaign] - totals(pair, used, len(pairs)),
        population.capacity_left[customer] * (1 - resting),
    )
    return limit, Csr(starts(customer, len(population.ids)), campaign, np.maximum(theirs, 0))


def _gamma_quantiles(shape: Floats) -> Floats:
    """Five equally likely values of a gamma variable with mean 1 (Wilson and Hilferty's form)."""
    normal, variance = np.array([-1.4, -0.53, 0, 0.53, 1.4]), 1 / (9 * shape[:, None])
    rates = np.maximum(1 - variance + normal * np.sqrt(variance), 0) ** 3
    return rates / rates.mean(axis=1, keepdims=True)
