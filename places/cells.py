"""The table of cells: the one way to change it, and the copy that each process keeps."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import orjson
from django.db import connection, transaction
from numpy.typing import ArrayLike

from common.db import bulk, locks, revisions
from places import footprints
from places.cell_rows import CellRow
from places.distances import on_the_globe
from places.footprints import CellPlan, Footprints
from places.models import Cell
from places.trails import FOOTPRINT

_WORKED_OUT = ("footprint_latitude", "footprint_longitude", "spread_m", "share", "reach_m")
_KEPT = ("latitude", "longitude", *_WORKED_OUT[:4])  # in each process's memory
_LOCK = "change the table of cells"


class Network:
    """Each cell's footprint, by its id. Threads share it, so it never changes."""

    def __init__(self, cell_ids: Sequence[str], columns: Sequence[ArrayLike]) -> None:
        """`columns` are the cells' values of `_KEPT`."""
        self.rows = {cell_id: row for row, cell_id in enumerate(cell_ids)}
        self.footprints = np.zeros(len(cell_ids), FOOTPRINT)
        self.footprints["mast"] = footprints.mast_numbers(columns[0], columns[1])
        for name, column in zip(Footprints._fields, columns[2:], strict=False):
            self.footprints[name] = column

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def of(cls, rows: Sequence[CellRow]) -> "Network":
        """The network that `replace_all(rows)` would store, for use with no database."""
        plan = _plan([row[1:] for row in rows])
        columns = [plan.latitude, plan.longitude, *footprints.footprints(plan)[:4]]
        return cls([row.cell_id for row in rows], columns)

    @cached_property
    def tree(self) -> Any:
        """A k-d tree of the footprints' middles, as `on_the_globe` places them."""
        from scipy.spatial import KDTree  # slow to import, and the feed never needs it

        return KDTree(
            on_the_globe(*(self.footprints[n].astype(float) for n in ("latitude", "longitude")))
        )


@transaction.atomic
def replace_all(rows: Sequence[CellRow]) -> None:
    """Make these the whole table. The feed uses the old one until the transaction commits."""
    worked_out = np.column_stack(footprints.footprints(_plan([row[1:] for row in rows]))).tolist()
    locks.hold_until_commit(_LOCK)
    with connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM {Cell._meta.db_table}")
    bulk.copy(
        Cell,
        ("external_id", *CellPlan._fields, *_WORKED_OUT),
        ((*row, *more) for row, more in zip(rows, worked_out, strict=True)),
    )


@transaction.atomic
def save(cell: Cell) -> None:
    """Add or change one cell, and work out again the footprints that it has a part in."""
    locks.hold_until_commit(_LOCK)
    was_at = list(Cell.objects.filter(pk=cell.pk).values_list("latitude", "longitude"))
    for name in _WORKED_OUT:
        setattr(cell, name, 0)
    cell.save()
    _refresh_around([*was_at, (cell.latitude, cell.longitude)])
    cell.refresh_from_db()


@transaction.atomic
def delete(cell: Cell) -> None:
    """Remove one cell, and let its neighbours' footprints take over its ground."""
    locks.hold_until_commit(_LOCK)
    Cell.objects.filter(pk=cell.pk).delete()
    _refresh_around([(cell.latitude, cell.longitude)])


def _refresh_around(spots: Sequence[tuple[float, float]]) -> None:
    stored = list(Cell.objects.values_list("pk", *CellPlan._fields))
    plan = _plan([row[1:] for row in stored])
    affected = footprints.neighbours_of(plan, spots)
    worked_out = np.column_stack(footprints.footprints(plan, affected)).tolist()
    changed = [
        Cell(pk=stored[position][0], **dict(zip(_WORKED_OUT, values, strict=True)))
        for position, values in zip(affected.tolist(), worked_out, strict=True)
    ]
    Cell.objects.bulk_update(changed, _WORKED_OUT, batch_size=200)


def _plan(rows: Sequence[Sequence[Any]]) -> CellPlan:
    """From rows of the plan's fields, in which None is blank."""
    return CellPlan(*np.array(rows, float).reshape(-1, len(CellPlan._fields)).T.copy())


def _load() -> Network:
    """Read the whole table as two values, since 200,000 rows would hold up the feed for long."""
    packed = " || ".join(f"float4send({name}::float4)" for name in _KEPT)
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT json_agg(external_id)::text, string_agg({packed}, '') "
            f"FROM {Cell._meta.db_table}"
        )
        cell_ids, numbers = cursor.fetchone()
    columns = np.frombuffer(numbers or b"", ">f4").reshape(-1, len(_KEPT)).T
    return Network(orjson.loads(cell_ids or "[]"), list(columns))


current_network = revisions.Cached(revisions.CELLS, _load).get
