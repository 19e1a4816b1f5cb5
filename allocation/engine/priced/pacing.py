"""How a budget's scarcity becomes its price, at a rebuild and between rebuilds alike.

Scarcity is -log(1 - λ) for a budget that will surely run out. It goes on below 0 for one that will
not, which tells how far that budget is from needing a price. `width` rounds off the corner
between the two, since a budget that is near it may yet turn out either way.
"""

from math import exp, log, log1p
from typing import NamedTuple, TypeVar

import numpy as np

from allocation.engine.planning import Floats

_LEAST = 1e-7
Number = TypeVar("Number", float, Floats)


class Pricing(NamedTuple):
    """One set of prices for all campaigns, by campaign."""

    multiplier: Floats  # 1 - λ; 1 for an automatic campaign
    fee_capped: Floats  # 1 if its budget pays for fees too, or else 0
    auto_price: Floats  # see `policy.AutoPrice`; 0 for a manual campaign
    auto_ceiling: Floats


def pacing_multiplier(scarcity: float, width: float) -> float:
    """The share of an ad's value that counts: 1 - λ, for a campaign without fees."""
    if scarcity > 0.0:
        return exp(-scarcity - width * log1p(exp(-scarcity / width)))
    return exp(-width * log1p(exp(scarcity / width)))


def pacing_multipliers(scarcity: Floats, width: Floats) -> Floats:
    """`pacing_multiplier`, for all campaigns at once."""
    return np.exp(-width * np.logaddexp(0, scarcity / width))


def bid_multiplier(pacing: Number, fee_ratio: Number) -> Number:
    """1 - λ, for a campaign whose ads earn `fee_ratio` in fees for each unit that they are charged.

    The pacing multiplier scales a usual ad's whole value, but the price is put on its charge
    alone. So λ passes 1 where a small budget had better be kept for ads that will be redeemed.
    """
    return pacing * (1.0 + fee_ratio) - fee_ratio


def pacing_adjustment(
    *, bid: float, left: float, planned: float, ahead: float, gain: float
) -> float:
    """The scarcity gained by spending faster than the traffic, halfway through paying `bid`.

    `planned` was there for all of the traffic, and `left` is there for the share `ahead` of it.
    """
    middle = left - (bid if bid < left else left) / 2.0
    middle, ahead = middle if middle > _LEAST else _LEAST, ahead if ahead > _LEAST else _LEAST
    overspend = log(ahead * planned / middle)
    # Money that is left at the end is lost, so falling far behind cuts the price ever faster.
    return gain * overspend * (1.0 - overspend if overspend < 0.0 else 1.0)
