"""Definition 2 and Algorithm 3: the stochastic uniform knapsack, and its best online allocator."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocation.engine.planning import Floats, Ints

_ROUNDING = 1e-12  # the paper accepts on a tie, which must not hang on the last bit


class Partition(NamedTuple):
    """T_t: the items that may arrive at one time. At most one of them does."""

    p: Floats
    v: Floats


def expected_revenues(partitions: Sequence[Partition], capacity: int) -> Floats:
    """(EXP): E[t, r] is what is still to be earned from time t on, with room for r more items.

    The paper counts t from 1, and we from 0: its E_1^C is E[0, capacity].
    """
    E = np.zeros((len(partitions) + 1, capacity + 1))
    for t in reversed(range(len(partitions))):
        p, v = partitions[t]
        take, keep = v[:, None] + E[t + 1, :-1], E[t + 1, 1:]
        E[t, 1:] = p @ np.maximum(take, keep) + (1 - p.sum()) * keep
    return E


class Algorithm3:
    def __init__(self, partitions: Sequence[Partition], capacity: float) -> None:
        """Solve the DP for items that arrive in these partitions, and room for `capacity`."""
        # With room for all that can arrive, every item is taken, and a table would be all ties.
        self._E = None
        self.value = float(sum(p @ v for p, v in partitions))
        if capacity < len(partitions):
            self._E = expected_revenues(partitions, int(capacity))
            self.value = float(self._E[0, -1])

    def accepts(self, t: int, v: Floats, taken: Ints) -> NDArray[np.bool_]:
        """Whether to put in an item of value v, once `taken` others are in."""
        if self._E is None:
            return np.ones(len(v), bool)
        later = self._E[t + 1]
        r = len(later) - 1 - taken
        return (r > 0) & (v + later[r - 1] >= later[r] * (1 - _ROUNDING))
