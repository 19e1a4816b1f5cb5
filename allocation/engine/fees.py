"""Success fees under a total budget: the room that is kept for them, and what each one pays."""

from math import sqrt
from operator import add, sub
from typing import NamedTuple

# Until its own ads have shown otherwise, a campaign's are taken to be redeemed as often as this.
_USUAL_RATE = 0.05
_USUAL_ADS = 20  # how many ads that assumption is worth


class FeeTally(NamedTuple):
    """A campaign's recent ads that have a success fee. Money is in micros.

    An ad is *out* until it is redeemed, or a day begins on which it can no longer be.
    """

    sent: int = 0
    redeemed: int = 0
    out: int = 0
    out_fees: int = 0  # if every ad that is out were redeemed
    held: int = 0  # fees that were voided for a correction, which pays them again

    @classmethod
    def of_ad(cls, fee: int, *, redeemed: bool = False, expired: bool = False) -> "FeeTally":
        """What one ad with this success fee adds to its campaign's tally."""
        out = not (redeemed or expired)
        return cls(1, int(redeemed), int(out), fee * out) if fee else cls()

    def plus(self, other: "FeeTally") -> "FeeTally":
        return FeeTally(*map(add, self, other))

    def minus(self, other: "FeeTally") -> "FeeTally":
        return FeeTally(*map(sub, self, other))

    def expected_fees(self) -> int:
        """The fees to expect of the ads that are out, and one standard deviation more.

        Without that margin, a few ads would keep room for only a sliver of one fee.
        """
        if self.out <= 0:
            return 0
        # An ad that is out has not failed yet, so it counts as a usual one.
        rate = (self.redeemed + _USUAL_RATE * (_USUAL_ADS + self.out)) / (_USUAL_ADS + self.sent)
        share = rate + sqrt(rate * (1 - rate) / self.out)
        return int(self.out_fees * min(share, 1))

    def room_to_keep(self, fee: int) -> int:
        """What a total budget must have left after the charge for one more ad with this fee.

        With no ad out it is nothing, or the last of a total could never be spent.
        """
        return self.plus(self.of_ad(fee)).expected_fees() if self.out else 0


def fee_due(fee: int, total_budget: int | None, spent_ever: int) -> int:
    """The success fee to charge for a redemption: cut to what is left of the total budget."""
    return fee if total_budget is None else max(min(fee, total_budget - spent_ever), 0)
