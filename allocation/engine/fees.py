"""Success fees under a total budget: the room that is kept for them, and what each one pays."""

from math import expm1, sqrt
from operator import add, sub
from typing import NamedTuple

# Until its own ads have shown otherwise, a campaign's are taken to be redeemed as often as this.
_USUAL_RATE = 0.05
_USUAL_ADS = 20  # how many ads that assumption is worth
_USUAL_DELAY = 3 * 24 * 3600  # and after this many seconds
_USUAL_DELAYS = 2  # how many redemptions that one is worth


class FeeTally(NamedTuple):
    """A campaign's recent ads that have a success fee. Money is in micros, and time in seconds.

    An ad is *out* until it is redeemed, or a day begins on which it can no longer be.
    """

    sent: int = 0
    redeemed: int = 0
    out: int = 0
    out_fees: int = 0  # if every ad that is out were redeemed
    held: int = 0  # fees that were voided for a correction, which pays them again
    delays: int = 0  # from each redeemed ad to its redemption, summed
    out_times: int = 0  # when each ad that is out was sent, summed

    @classmethod
    def of_ad(
        cls, fee: int, sent: float, redeemed: float | None = None, *, expired: bool = False
    ) -> "FeeTally":
        """What one ad, with this success fee and these Unix times, adds to its campaign's tally."""
        if not fee:
            return cls()
        if redeemed is not None:
            return cls(sent=1, redeemed=1, delays=max(int(redeemed) - int(sent), 0))
        return cls(sent=1) if expired else cls(sent=1, out=1, out_fees=fee, out_times=int(sent))

    def plus(self, other: "FeeTally") -> "FeeTally":
        return FeeTally(*map(add, self, other))

    def minus(self, other: "FeeTally") -> "FeeTally":
        return FeeTally(*map(sub, self, other))

    def expected_fees(self, now: float) -> int:
        """The fees to expect of the ads that are out, with a margin for luck of up to one fee.

        Without that margin, a few ads would keep room for only a sliver of one fee.
        """
        if self.out <= 0:
            return 0
        rate, undecided = self._outlook(now)
        expected = rate * undecided
        redemptions = expected + min(sqrt(expected * (1 - rate)), 1)
        return int(self.out_fees * min(redemptions / self.out, 1))

    def head_start(self, now: float) -> "FeeTally":
        """What a later campaign's tally starts with, to expect this one's rate if that is high.

        It is made-up redemptions, in place of the usual ones among `_USUAL_ADS`.
        """
        rate, _ = self._outlook(now)
        more = min(max(int((rate - _USUAL_RATE) * _USUAL_ADS), 0), _USUAL_ADS - 2)
        return FeeTally(redeemed=more, delays=more * _USUAL_DELAY)

    def _outlook(self, now: float) -> tuple[float, float]:
        """How often ads are redeemed, and how many new ads have the chances of those out."""
        # An ad's chance fades exponentially, and the ads' ages are taken to be spread evenly.
        delay = (self.delays + _USUAL_DELAY * _USUAL_DELAYS) / (self.redeemed + _USUAL_DELAYS)
        oldest = 2 * (now - self.out_times / self.out) / delay if self.out > 0 else 0
        undecided = self.out * (-expm1(-oldest) / oldest if oldest > 0 else 1.0)
        decided = self.sent - undecided
        return (self.redeemed + _USUAL_RATE * _USUAL_ADS) / (decided + _USUAL_ADS), undecided

    def room_to_keep(self, fee: int, now: float) -> int:
        """What a total budget must have left after the charge for one more ad with this fee.

        With no ad out it is nothing, or the last of a total could never be spent.
        """
        return self.plus(self.of_ad(fee, now)).expected_fees(now) if self.out else 0


def fee_due(fee: int, total_budget: int | None, spent_ever: int) -> int:
    """The success fee to charge for a redemption: cut to what is left of the total budget."""
    return fee if total_budget is None else max(min(fee, total_budget - spent_ever), 0)
