"""How well the model foretold the last days' redemptions, and its estimates for what-if studies."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from allocation.engine.clock import DAY_SECONDS
from allocation.engine.planning import Market, Population
from allocation.engine.policy import Candidate
from allocation.engine.redemption import features
from allocation.engine.redemption.fitting import design_of, fit_model, fit_profiles, regress
from allocation.engine.redemption.model import Predictor, Sites
from allocation.engine.redemption.parameters import REDEMPTION, Weights

_BANDS = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 1)


class Tally(NamedTuple):
    """A group of ads, with the redemptions that were expected and those that came."""

    ads: int
    expected: float  # redemptions by now, which is fewer than they will have in the end
    redeemed: int


def calibrate(market: Market, sample: Population) -> dict[str, Any] | None:
    """Fit the model as of some days ago, and test it on the ads sent since. None without ads.

    The result is JSON: a `Tally` for each band of probability and each campaign, the time `since`
    when those ads were sent, and the `weights` that all of the ads give.
    """
    examples = features.examples_of(market, sample, features.distances_of(Sites.of(market)))
    if not len(examples.time):
        return None
    now, design = market.now, design_of(market, sample, examples)
    since = max(now - REDEMPTION.calibration_days * DAY_SECONDS, int(np.median(examples.time)))
    tested = examples.time >= since
    earlier = features.learn_redemption_delay_cdf(examples.where(~tested), since)
    probability = expit(design.matrix @ np.concatenate(regress(design, examples, earlier, since)))
    delay_cdf = features.learn_redemption_delay_cdf(examples, now)
    expected = probability * features.share_of_delay_passed(
        delay_cdf, examples.time, examples.expires, now
    )

    def tally(chosen: np.ndarray) -> Tally:
        redeemed = examples.redeemed[chosen] < now
        return Tally(len(redeemed), float(expected[chosen].sum()), int(redeemed.sum()))

    bands = [
        [low, high, *tally(tested & (low <= probability) & (probability < high))]
        for low, high in pairwise(_BANDS)
    ]
    weights = Weights(*regress(design, examples, delay_cdf, now).weights.tolist())
    return {
        "since": since,
        "learnt_from": int((~tested).sum()),
        "bands": [band for band in bands if band[2]],
        "campaigns": [
            [int(market.campaigns.ids[n]), *tally(tested & (examples.campaign == n))]
            for n in np.unique(examples.campaign[tested])
        ],
        "weights": weights._asdict(),
    }


def estimator(market: Market, population: Population) -> Callable[[int, int, int], float]:
    """Fit the redemption model, as a function of a customer's position, campaign and place."""
    model = fit_model(market, population, usual_value=0, month_ads=0)
    predictor, profiles = Predictor(model), fit_profiles(market, model, population)
    stored = profiles.to_bytes(population)

    def probability(customer: int, campaign: int, place: int) -> float:
        candidates = [Candidate(campaign, 0, 0, 0, 0)]
        return predictor.expected_fees(place, stored[customer], candidates)[0][0]

    return probability
