"""What a rebuild of `priced` settles for all customers, as it is stored."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from allocation.engine.packing import pack, unpack
from allocation.engine.planning import Floats, Ints

_FORMAT = b"priced 2"


class Summary(NamedTuple):
    """Moments are told by `ahead`, and not by the clock."""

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
    # For a customer who has no row: by the plan's ads, the row of one never seen.
    newcomer_ads: Ints
    newcomer_ends: Ints  # of each one's bytes
    newcomer_rows: NDArray[np.uint8]

    def to_bytes(self) -> bytes:
        return pack(_FORMAT, self._asdict())

    @classmethod
    def from_bytes(cls, data: bytes | None) -> Self | None:
        arrays = unpack(_FORMAT, data)
        return None if arrays is None else cls._make(arrays[name] for name in cls._fields)

    def newcomers(self) -> dict[int, bytes]:
        rows = map(bytes, np.split(self.newcomer_rows, self.newcomer_ends)[:-1])
        return dict(zip(self.newcomer_ads.tolist(), rows, strict=True))
