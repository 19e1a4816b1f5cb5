"""A logistic regression with Gaussian priors, in which young ads are censored.

An ad with the probability p has been redeemed by now with the probability p × the share of
redemptions that come within its age. So an ad sent an hour ago hardly counts as a failure, and one
that has expired counts in full.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.special import expit

from allocation.engine.bids import ANY
from allocation.engine.forecast.sparse import Csr, starts, totals
from allocation.engine.planning import AdTotals, Floats, Ints, Market, Population
from allocation.engine.redemption import features
from allocation.engine.redemption.features import Examples
from allocation.engine.redemption.model import PAIR_STEP, Profile, RedemptionModel, Sites
from allocation.engine.redemption.parameters import REDEMPTION, Weights


class Design(NamedTuple):
    """The regression's matrix. Its columns are in blocks, in the order of `Coefficients`."""

    matrix: sparse.csr_array
    sizes: list[int]
    segment_ids: Ints
    pairs: Ints  # a segment's position × the number of campaigns + a campaign's


class Coefficients(NamedTuple):
    weights: Floats
    campaigns: Floats
    segments: Floats
    pairs: Floats
    customers: Floats


class Profiles(NamedTuple):
    """A shard's profiles, as arrays."""

    term: Floats
    pair_steps: Csr  # by customer and campaign

    def to_bytes(self, population: Population) -> list[bytes]:
        """Encode each customer's profile, for their row of the tables."""
        segments = [sorted(audience.segments) for audience in population.audiences]
        start, campaigns, steps = (each.astype(np.int64).tolist() for each in self.pair_steps)
        columns = self.term.tolist(), population.audience.tolist(), start[:-1], start[1:]
        return [
            Profile(term, segments[audience], campaigns[first:stop], steps[first:stop]).to_bytes()
            for term, audience, first, stop in zip(*columns, strict=True)
        ]


def fit_model(
    market: Market, sample: Population, *, usual_value: float, month_ads: float
) -> RedemptionModel:
    """Fit the model of which ads are redeemed, on the sample's past ads.

    An ad usually earns `usual_value`, and all customers will take `month_ads` in the month.
    """
    campaigns, distances = market.campaigns, features.distances_of(Sites.of(market))
    examples = features.examples_of(market, sample, distances)
    design = design_of(market, sample, examples)
    delay_cdf = features.learn_redemption_delay_cdf(examples, market.now)
    terms = regress(design, examples, delay_cdf, market.now)
    probability = expit(design.matrix @ np.concatenate(terms))
    record = _track_record(market, sample, examples, probability, delay_cdf)

    pairs = dict(zip(design.pairs.tolist(), terms.pairs.tolist(), strict=True))
    count, segment_ids = len(campaigns.ids), design.segment_ids.tolist()
    pair_terms = {(segment_ids[pair // count], pair % count): term for pair, term in pairs.items()}
    for n, each in enumerate(campaigns.terms):
        if each.trade != ANY:
            trade = Weights(*terms.weights).trade
            pair_terms[each.trade, n] = pair_terms.get((each.trade, n), 0.0) + trade
    pair_segments, pair_campaigns = np.array(list(pair_terms), np.int64).reshape(-1, 2).T

    # An average ad's expected fee is held to what the campaign has paid for each ad so far. It
    # starts as if its first `trial_ads` had each paid the usual value of an ad.
    trial_ads = max(REDEMPTION.exploration_share * month_ads, 1)
    usual_probability = (probability.sum() + 1) / (
        len(probability) + 1 / REDEMPTION.usual_probability
    )
    credit = trial_ads * usual_value + REDEMPTION.fee_trust * record.fees_paid
    return RedemptionModel(
        sites=distances.sites,
        weights=terms.weights,
        redemption_delay_cdf=delay_cdf,
        segment_ids=design.segment_ids,
        segment_terms=terms.segments,
        pair_segments=pair_segments,
        pair_campaigns=pair_campaigns,
        pair_terms=np.array(list(pair_terms.values())),
        campaign_ids=campaigns.ids,
        campaign_terms=terms.weights[0] + terms.campaigns + record.correction,
        spent=campaigns.spent,
        fee_credit=credit / usual_probability,
        credit_ads=trial_ads + record.ads,
    )


def fit_profiles(market: Market, model: RedemptionModel, shard: Population) -> Profiles:
    """Fit each customer's own terms in the odds of a redemption, with the model held still."""
    distances, weights = features.distances_of(model.sites), Weights(*model.weights)
    customers = len(shard.ids)
    segment_ids, members = features.memberships(shard)
    known = dict(zip(model.segment_ids.tolist(), model.segment_terms.tolist(), strict=True))
    of_segments = members @ np.array([known.get(each, 0.0) for each in segment_ids.tolist()])

    examples = features.examples_of(market, shard, distances)
    who, campaign = examples.customer, examples.campaign
    # The intercept is in the campaigns' terms, and the trade's weight in the pairs'.
    logit = examples.features @ np.array(weights._replace(intercept=0, trade=0))
    logit += model.campaign_terms[campaign] + of_segments[who]
    logit += audience_terms(model, shard)[shard.audience[who], campaign]
    passed = features.share_of_delay_passed(
        model.redemption_delay_cdf, examples.time, examples.expires, market.now
    )
    own, precision = np.zeros(customers), REDEMPTION.customer_sd**-2
    for _ in range(6):  # Newton's method
        _, slope, curvature = _losses(logit + own[who], examples.redeemed < market.now, passed)
        step = totals(who, slope, customers) + precision * own
        own -= np.clip(step / (totals(who, curvature, customers) + precision), -1, 1)
    visits = np.bincount(shard.visits.customer, minlength=customers)

    largest, terms = features.pair_terms(market, shard, distances, weights)
    steps = np.clip(np.rint(terms / PAIR_STEP), -127, 127)
    row, column = np.nonzero(steps)
    return Profiles(
        own + of_segments + weights.log_visits * np.log1p(visits),
        Csr(starts(row, customers), largest[row, column], steps[row, column].astype(np.float64)),
    )


def audience_terms(model: RedemptionModel, population: Population) -> Floats:
    """The terms of pairs of a segment and a campaign, added up by audience and campaign."""
    terms = np.zeros((len(population.audiences), len(model.campaign_ids)))
    pairs = {each: model.pair_segments == each for each in np.unique(model.pair_segments).tolist()}
    for row, audience in zip(terms, population.audiences, strict=True):
        for segment in audience.segments & pairs.keys():
            row[model.pair_campaigns[pairs[segment]]] += model.pair_terms[pairs[segment]]
    return terms


def design_of(market: Market, sample: Population, examples: Examples) -> Design:
    """Build the regression's sparse matrix: a row for each ad, and a column for each term."""
    count, campaigns = len(examples.time), len(market.campaigns.ids)
    segment_ids, members = features.memberships(sample)
    segments = members[examples.customer].tocoo()
    cells = segments.col.astype(np.int64) * campaigns + examples.campaign[segments.row]
    pairs, pair = np.unique(cells, return_inverse=True)
    customers, customer = np.unique(examples.customer, return_inverse=True)

    def ones(row: Ints, column: Ints, columns: int) -> sparse.coo_array:
        return sparse.coo_array((np.ones(len(row)), (row, column)), shape=(count, columns))

    blocks = [
        sparse.coo_array(examples.features),
        ones(np.arange(count), examples.campaign, campaigns),
        segments,
        ones(segments.row, pair, len(pairs)),
        ones(np.arange(count), customer, len(customers)),
    ]
    sizes = [block.shape[1] for block in blocks]
    return Design(sparse.hstack(blocks, format="csr"), sizes, segment_ids, pairs)


def regress(design: Design, examples: Examples, delay_cdf: Floats, now: int) -> Coefficients:
    """Fit the logistic regression, on the ads sent and the redemptions made before `now`."""
    known = examples.time < now
    matrix, examples = design.matrix[known], examples.where(known)
    passed = features.share_of_delay_passed(delay_cdf, examples.time, examples.expires, now)
    redeemed, p = examples.redeemed < now, REDEMPTION
    prior = np.concatenate((p.prior, np.zeros(sum(design.sizes[1:]))))
    others = p.campaign_sd, p.segment_sd, p.segment_sd, p.customer_sd
    precision = np.concatenate((p.prior_sd, np.repeat(others, design.sizes[1:]))) ** -2.0
    # Each term is searched for in units of its rough posterior deviation, which L-BFGS needs.
    rate = (redeemed.sum() + 1) / (len(redeemed) + 20)
    unit = (precision + rate * matrix.power(2).sum(axis=0)) ** -0.5
    transposed = matrix.T

    def objective(x: Floats) -> tuple[float, Floats]:
        shift = unit * x
        loss, slope, _ = _losses(matrix @ (prior + shift), redeemed, passed)
        penalty = precision * shift
        return loss.sum() + (penalty * shift).sum() / 2, unit * (transposed @ slope + penalty)

    options = {"maxiter": 300, "ftol": 1e-9}
    best = optimize.minimize(objective, 0 * prior, jac=True, method="L-BFGS-B", options=options).x
    return Coefficients._make(np.split(prior + unit * best, np.cumsum(design.sizes)[:-1]))


def _losses(logit: Floats, redeemed: np.ndarray, passed: Floats) -> tuple[Floats, Floats, Floats]:
    """Each ad's negative log-likelihood, its slope in the log-odds, and about its curvature."""
    p = np.clip(expit(logit), 1e-12, 1 - 1e-12)
    silent = 1 - p * passed
    slope = np.where(redeemed, p - 1, passed * p * (1 - p) / silent)
    return (
        -np.log(np.where(redeemed, p, silent)),
        slope,
        np.where(redeemed, 1, passed) * p * (1 - p),
    )


class _TrackRecord(NamedTuple):
    """Each campaign's results so far, over all customers and not only the sample."""

    correction: Floats  # to its log-odds, for how its ads outside the sample have done
    # These two are over all of its advertiser's campaigns that have a fee, so that opening another
    # campaign gains no credit.
    ads: Floats
    fees_paid: Floats


def _track_record(
    market: Market, sample: Population, examples: Examples, probability: Floats, delay_cdf: Floats
) -> _TrackRecord:
    """Each campaign's ads and fees over all customers, and the correction to its sampled odds."""
    campaigns, now, count = market.campaigns, market.now, len(market.campaigns.ids)
    everyone = sample.ad_totals or AdTotals.of(sample.ads)
    known = np.isin(everyone.campaign, campaigns.ids)

    def by_campaign(column: Floats | Ints) -> Floats:
        return totals(
            np.searchsorted(campaigns.ids, everyone.campaign[known]), column[known], count
        )

    ads, redemptions = by_campaign(everyone.ads), by_campaign(everyone.redemptions)
    correction = np.zeros(count)
    if sample.share < 1 and len(probability):
        # The ratio of redemptions to those expected, under a gamma prior that is the firmer for
        # each redemption in the sample.
        sampled = np.bincount(examples.campaign, minlength=count)
        usual = (totals(examples.campaign, probability, count) + probability.mean()) / (sampled + 1)
        passed = by_campaign(
            everyone.ads
            * features.share_of_delay_passed(delay_cdf, everyone.time, everyone.expires, now)
        )
        expected = usual * passed * np.maximum(1 - sampled / np.maximum(ads, 1), 0)
        seen = totals(examples.campaign, examples.redeemed < now, count)
        strength = REDEMPTION.campaign_sd**-2 + seen
        correction = np.log((strength + np.maximum(redemptions - seen, 0)) / (strength + expected))

    fee = np.array([terms.fee for terms in campaigns.terms])
    paid = fee * redemptions if everyone.fees is None else by_campaign(everyone.fees)
    advertisers = [terms.advertiser for terms in campaigns.terms]
    owner = np.unique(advertisers, return_inverse=True)[1]
    pooled = (totals(owner, each * (fee > 0), count)[owner] for each in (ads, paid))
    return _TrackRecord(correction, *pooled)
