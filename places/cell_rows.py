"""A row of the table of cells, apart from its model so that scenarios need no Django for it."""

from typing import NamedTuple


class CellRow(NamedTuple):
    """A cell as a file gives it."""

    cell_id: str
    latitude: float
    longitude: float
    azimuth: float | None = None
    beam_width: float | None = None
    range_m: float | None = None
