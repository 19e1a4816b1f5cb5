"""What a rebuild of `priced` settles for all customers, as it is stored."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from allocation.engine.packing import Arrays, pack, unpack
from allocation.engine.planning import Floats, Ints
from allocation.engine.priced.pacing import Pricing, bid_multiplier, pacing_multipliers
from allocation.engine.redemption.model import RedemptionModel

_FORMAT = b"priced 2"


class Summary(NamedTuple):
    """`tonight`, `opens` and `closes` are moments, each given as the value of `ahead` then."""

    month_start: Ints
    times: Ints  # from the rebuild to the month's end
    ahead: Floats  # the share of that traffic which comes after each time
    tonight: Floats  # the end of the rebuild's day
    # By campaign:
    ids: Ints
    scarcity: Floats  # see `pacing`
    width: Floats
    spent: Floats
    allowed: Floats  # its daily limit if it is paced by that, or else inf
    planned: Floats  # what it is to spend from `opens` to `closes`
    opens: Floats
    closes: Floats
    fee_ratio: Floats  # see `pacing.bid_multiplier`
    fee_capped: Floats  # 1 if it is paced by its total budget, which pays for fees too
    auto_price: Floats  # see `policy.AutoPrice`; 0 if it is manual, or no query is expected for it
    auto_ceiling: Floats
    # For a customer who has no row: by the plan's ads, the row of one never seen.
    newcomer_ads: Ints
    newcomer_ends: Ints  # of each one's bytes
    newcomer_rows: NDArray[np.uint8]
    redemption_model: NDArray[np.uint8]  # its bytes; none if no campaign needs it

    def to_bytes(self) -> bytes:
        return pack(_FORMAT, self._asdict())

    @classmethod
    def from_bytes(cls, data: bytes | None) -> Self | None:
        arrays = unpack(_FORMAT, data)
        if arrays is None:
            return None
        # A summary that was stored before fees counted, or bids were automatic, lacks these.
        zeros = np.zeros(len(arrays["ids"]))
        absent: Arrays = {
            "fee_ratio": zeros,
            "fee_capped": zeros,
            "auto_price": zeros,
            "auto_ceiling": zeros,
            "redemption_model": np.zeros(0, np.uint8),
        }
        return cls(**absent | arrays)

    def bid_multipliers(self) -> Floats:
        """The share of each campaign's bid that counts at the rebuild: 1 - λ."""
        manual = bid_multiplier(pacing_multipliers(self.scarcity, self.width), self.fee_ratio)
        return np.where(self.auto_price > 0, 1.0, manual)

    def pricing(self) -> Pricing:
        """The rebuild's prices, as the kernels take them."""
        return Pricing(self.bid_multipliers(), self.fee_capped, self.auto_price, self.auto_ceiling)

    def model(self) -> RedemptionModel | None:
        """The stored redemption model, or None if no campaign has a fee or automatic bids."""
        return RedemptionModel.from_bytes(self.redemption_model.tobytes())

    def newcomers(self) -> dict[int, bytes]:
        """The row to use for a customer who has none, by their plan's monthly ads."""
        rows = map(bytes, np.split(self.newcomer_rows, self.newcomer_ends)[:-1])
        return dict(zip(self.newcomer_ads.tolist(), rows, strict=True))
