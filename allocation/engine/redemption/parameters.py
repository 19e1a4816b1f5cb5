"""Every tunable number of the redemption model. docs/equations.md says where each enters."""

from dataclasses import dataclass
from typing import NamedTuple


class Weights(NamedTuple):
    """One number for each feature, in log-odds."""

    intercept: float
    log_distance: float  # from the query's place to the nearest store
    nearness: float  # 1 at the store, fading with distance
    trade: float  # the customer's segment has the name of the advertiser's category
    log_visits: float  # the customer's, anywhere
    log_visits_near: float  # and near the advertiser's stores
    redeemed_before: float  # the log of their redemptions of this campaign
    ignored_before: float  # and of its ads that they have not redeemed


# Before any ad is sent: about 2% at a kilometre, and more when nearer or more relevant.
_PRIOR = Weights(-3.9, -0.7, 0.0, 0.5, -0.1, 0.4, 0.0, 0.0)
_PRIOR_SD = Weights(1.0, 0.3, 0.5, 0.4, 0.15, 0.25, 0.4, 0.3)


@dataclass(frozen=True)
class RedemptionParameters:
    prior: Weights = _PRIOR
    prior_sd: Weights = _PRIOR_SD
    # How far each is expected to differ from the rest, in log-odds.
    campaign_sd: float = 0.6
    customer_sd: float = 0.6
    segment_sd: float = 0.25  # for a segment, and again for each campaign's ads to it
    near_metres: float = 500.0  # nearness falls by a factor of e over this distance
    usual_metres: float = 1000.0  # stands in for a distance that is not known
    delay_hours: tuple[int, ...] = (0, 1, 6, 24, 48, 96, 168, 336, 768)  # the edges of bins
    prior_delays: float = 10.0  # the redemptions that an even spread over those bins is worth
    row_campaigns: int = 32  # the most for which a customer's row holds a term of their own

    # A fee counts only as far as the campaign has earned credit: see `RedemptionModel.fee_credit`.
    exploration_share: float = 0.01  # of the month's ads
    fee_trust: float = 3.0  # the credit for each unit of fees paid
    usual_probability: float = 0.05  # of an average ad, before any is sent
    calibration_days: int = 14


REDEMPTION = RedemptionParameters()
