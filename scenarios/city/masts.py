"""The city's mobile network: its masts, and which cell serves a phone at a spot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from places.cell_rows import CellRow
from scenarios.city.streets import Streets

_SPACING_M = 330
_SECTORS, _BEAM_WIDTH = 3, 65
_MASTS_HEARD = 7
# In decibels: the loss over each tenfold distance, the most that a sector loses behind it, what
# buildings add or take away at one spot, and what changes from one event to the next.
_PATH_LOSS, _BACK_LOSS, _SHADOWING, _FADING = 35, 25, 6, 3
_SHADOW_M = 60  # spots this near each other lie behind the same buildings
_SHADOWS = 1 << 16


@dataclass(frozen=True)
class Masts:
    streets: Streets
    position: NDArray[np.float64]  # of each mast, in metres east and north of the centre
    azimuth: NDArray[np.float64]  # of each of its sectors
    shadows: NDArray[np.float64]  # random losses, which a hash of the spot and the mast picks from

    @classmethod
    def put_up(cls, streets: Streets, rng: np.random.Generator) -> "Masts":
        """An uneven honeycomb of masts that reaches a little beyond the furthest place."""
        reach = np.hypot(*streets.position.T).max() + 2 * _SPACING_M
        side = np.arange(-(count := int(1.6 * reach / _SPACING_M)), count + 1)
        column, row = (each.ravel() for each in np.meshgrid(side, side))
        grid = np.column_stack([column + row % 2 / 2, row * np.sqrt(3) / 2])
        position = (grid + rng.uniform(-0.25, 0.25, grid.shape)) * _SPACING_M
        position = position[np.hypot(*position.T) <= reach]
        turned = rng.integers(360 // _SECTORS, size=(len(position), 1))
        azimuth = (turned + np.arange(_SECTORS) * 360 // _SECTORS).astype(float)
        return cls(streets, position, azimuth, rng.normal(0, _SHADOWING, _SHADOWS))

    def rows(self) -> list[CellRow]:
        """The table of cells. Like many an operator's, it gives no ranges."""
        return [
            CellRow(cell_id(mast * _SECTORS + sector), *spot, azimuth, _BEAM_WIDTH)
            for mast, spot in enumerate(map(self.streets.degrees_at, self.position))
            for sector, azimuth in enumerate(self.azimuth[mast].tolist())
        ]

    def serving(self, spots: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.int64]:
        """For each spot, in metres from the centre, the row of the cell that is strongest now."""
        from scipy.spatial import KDTree  # slow to import, and most cities never need it

        metres, masts = KDTree(self.position).query(spots, _MASTS_HEARD)
        east, north = np.moveaxis(spots[:, None] - self.position[masts], 2, 0)
        bearing = np.degrees(np.arctan2(east, north))[:, :, None]
        off_beam = (bearing - self.azimuth[masts] + 180) % 360 - 180
        block = (spots // _SHADOW_M).astype(np.int64) @ np.array([7_919, 104_729])
        shadow = self.shadows[(block[:, None] + 613 * masts) % _SHADOWS]
        loss = (_PATH_LOSS * np.log10(np.hypot(metres, 30)) + shadow)[:, :, None]
        loss = loss + np.minimum(12 * (off_beam / _BEAM_WIDTH) ** 2, _BACK_LOSS)
        loss += rng.normal(0, _FADING, loss.shape)
        heard, sector = np.divmod(loss.reshape(-1, _MASTS_HEARD * _SECTORS).argmin(1), _SECTORS)
        return masts[np.arange(len(spots)), heard] * _SECTORS + sector


def cell_id(row: int) -> str:
    """Network 001-01 is set aside for tests."""
    mast, sector = divmod(row, _SECTORS)
    return f"1-1-1-{(mast + 1) * 256 + sector + 1}"
