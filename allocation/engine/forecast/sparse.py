"""Sparse matrices in compressed sparse row (CSR) form, as plain arrays that numba can take."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocation.engine.planning import Floats, Ints

GOLDEN = 0.6180339887498949  # for sampling: its multiples spread most evenly over [0, 1)


class Csr(NamedTuple):
    """Row `r` is `column[start[r]:start[r + 1]]`, with the same slice of `value`."""

    start: Ints
    column: Ints
    value: Floats

    @property
    def owner(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))


def starts(owner: Ints, rows: int) -> Ints:
    """Where each row begins, for entries in order of `owner`."""
    return np.concatenate(([0], np.cumsum(np.bincount(owner, minlength=rows))))


def spread(start: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """List every entry of the chosen CSR rows: its row's position in `rows`, and its own."""
    lengths = start[rows + 1] - start[rows]
    chosen = np.repeat(np.arange(len(rows)), lengths)
    return chosen, np.arange(len(chosen)) + (start[rows] - np.cumsum(lengths) + lengths)[chosen]


def totals(index: Ints, weights: NDArray[Any], size: int) -> Floats:
    """Sum `weights` by `index`, into an array of at least `size` floats."""
    return np.bincount(index, weights, size).astype(np.float64, copy=False)
