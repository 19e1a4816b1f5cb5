"""Compiles the loops that run for every cell or sighting."""

from collections.abc import Callable
from typing import Any

from numba import njit

# Arithmetic may be reordered, but infinity and NaN keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp"}}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile at the first call, and keep the result on disk if any cache folder can be written."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return njit(**_OPTIONS)(function)
