"""Named arrays as bytes, for summaries and fit states: versioned, and never a pickle."""

import io
from collections.abc import Mapping
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import ArrayLike, NDArray

Arrays = dict[str, NDArray[Any]]


def pack(tag: bytes, arrays: Mapping[str, ArrayLike]) -> bytes:
    """Serialise named arrays to bytes, behind a `tag` that names the format and its version."""
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return tag + b"\n" + buffer.getvalue()


def unpack(tag: bytes, data: bytes | None) -> Arrays | None:
    """Read what `pack` wrote. None if it is missing, damaged or has another tag."""
    found, _, body = bytes(data or b"").partition(b"\n")
    if found != tag:
        return None
    try:
        with np.load(io.BytesIO(body), allow_pickle=False) as archive:
            return dict(archive)
    except (BadZipFile, EOFError, ValueError):
        return None
