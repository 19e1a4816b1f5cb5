"""Lift: how many more of a campaign's customers visited a store than of those held out from it.

Both groups are customers whom the campaign won at least once. Each is followed from that first
moment for the same window, and nothing that happens later changes who is counted.
"""

from math import ceil, sqrt
from statistics import NormalDist
from typing import NamedTuple

WINDOW_DAYS = 31  # after a customer's first exposure, in which a visit counts
SMALLEST_GROUP = 30
_Z = NormalDist().inv_cdf(0.975)  # for a 95% interval
_Z_POWER = NormalDist().inv_cdf(0.8)


class Group(NamedTuple):
    customers: int
    visitors: int  # of them, those who visited a store within their window

    @property
    def share(self) -> float:
        return self.visitors / self.customers


class Lift(NamedTuple):
    """A difference between two shares of customers, and its 95% interval."""

    lift: float
    low: float
    high: float

    @property
    def is_clear(self) -> bool:
        """Whether the interval leaves out zero. If not, it is too early to tell."""
        return self.low > 0 or self.high < 0

    def extra_visits(self, treated: int) -> "Lift":
        """The lift and its interval as numbers of visitors, among that many treated customers."""
        return Lift._make(treated * share for share in self)


def share_interval(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval, which stays honest for small counts and for shares near 0."""
    share, spread = successes / trials, _Z**2 / trials
    middle = (share + spread / 2) / (1 + spread)
    reach = sqrt(share * (1 - share) * spread + spread**2 / 4) / (1 + spread)
    return max(middle - reach, 0.0), min(middle + reach, 1.0)


def measure(treated: Group, held_out: Group) -> Lift | None:
    """The treated group's share of visitors less the held-out's, with Newcombe's 95% interval.

    None while either group is too small.
    """
    if min(treated.customers, held_out.customers) < SMALLEST_GROUP:
        return None
    ours, theirs = treated.share, held_out.share
    our_low, our_high = share_interval(treated.visitors, treated.customers)
    their_low, their_high = share_interval(held_out.visitors, held_out.customers)
    lift = ours - theirs
    return Lift(
        lift,
        lift - sqrt((ours - our_low) ** 2 + (their_high - theirs) ** 2),
        lift + sqrt((our_high - ours) ** 2 + (theirs - their_low) ** 2),
    )


def customers_needed(*, visit_share: float, lift: float, holdout_percent: int) -> int:
    """How many customers a test needs in all, for an 80% chance of showing this lift.

    `visit_share` would visit with no ad, and `lift` (above 0) is the further share to be shown.
    """
    held = holdout_percent / 100
    with_ad = min(visit_share + lift, 1)
    overall = held * visit_share + (1 - held) * with_ad
    if_none = sqrt(overall * (1 - overall) * (1 / held + 1 / (1 - held)))
    if_real = sqrt(visit_share * (1 - visit_share) / held + with_ad * (1 - with_ad) / (1 - held))
    return ceil(max(((_Z * if_none + _Z_POWER * if_real) / lift) ** 2, SMALLEST_GROUP / held))
