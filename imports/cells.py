"""Importing the network's cells. A file replaces the whole table."""

from datetime import datetime
from statistics import median

from common import limits
from imports import cell_files
from imports.importer import Changes, Importer, Run
from imports.records import outcome
from places import cells
from places.cell_rows import CellRow
from places.models import Cell
from tabular.cells import loosely
from tabular.columns import Conventions
from tabular.problems import Problems, quoted
from tabular.reader import Source, Watcher
from tabular.table import Table
from tabular.writer import Rows

_FIELDS = ("external_id", *CellRow._fields[1:])
_MANY_REMOVED = 0.1  # of the stored cells
_RANGE_LIKE_KM = 40
_SECTORS_OF_A_MAST = 3


class Cells(Importer):
    name = "cells"
    about = (
        "Where the network's antennas are, from your cell plan or in OpenCelliD's layout. A file "
        "replaces the whole table."
    )
    models = (Cell,)
    columns = cell_files.COLUMNS
    most_rows = limits.CELLS

    def read(
        self, source: Source, conventions: Conventions, *, name: str, watch: Watcher | None = None
    ) -> Table:
        return cell_files.read(source, conventions, name=name, problems=Problems(), watch=watch)

    def changes(self, table: Table, run: Run) -> Changes:
        return _CellChanges(table, run)

    def export_rows(self, *, at: datetime) -> Rows:
        """As they were given. A range that was worked out stays blank, to be worked out again."""
        return Cell.objects.order_by("pk").values_list(*_FIELDS).iterator(chunk_size=10_000)


class _CellChanges(Changes):
    def compare(self) -> None:
        cell_files.check(self.table)
        stored = {row[0]: CellRow._make(row) for row in Cell.objects.values_list(*_FIELDS)}
        before, self._rows, added = len(stored), [], []
        for row, *values in self.table.rows(*CellRow._fields):
            self._rows.append(new := CellRow._make(values))
            if (old := stored.pop(new.cell_id, None)) is None:
                added.append(new.cell_id)
                self.result.count("add", row, new.cell_id)
            elif old == new:
                self.result.count("keep", row, new.cell_id)
            else:
                fields = zip(CellRow._fields, old, new, strict=True)
                differences = {name: (was, now) for name, was, now in fields if was != now}
                self.result.count(*outcome(row, new.cell_id, differences))
        self._warn_of_misread_columns()

        if stored and (self.table.problems.count or not self._rows):
            why = "Some rows are bad" if self.table.problems.count else "The file has no rows"
            self.result.notes.append(f"{why}, so no stored cell is removed.")
            self._rows += stored.values()
        else:
            self._remove(list(stored), of=before, added=added)

    def _remove(self, cell_ids: list[str], *, of: int, added: list[str]) -> None:
        for cell_id in cell_ids:
            self.result.count("remove", None, cell_id)
        if len(cell_ids) > _MANY_REMOVED * of:
            self.result.warnings.append(
                f"This file replaces the whole table, and so removes {len(cell_ids):,} of the "
                f"{of:,} stored cells. Events that name them will not be used."
            )
        removed = {loosely(cell_id): cell_id for cell_id in cell_ids}
        if respelt := [new for new in (added if removed else ()) if loosely(new) in removed]:
            self.result.warnings.append(
                f"Ids that are spelt otherwise than before: {len(respelt):,}, such as "
                f"{quoted(respelt[0])} for {quoted(removed[loosely(respelt[0])])}. Each must be "
                "exactly as the feed writes it, with any leading zeros."
            )

    def _warn_of_misread_columns(self) -> None:
        ranges = [row.range_m for row in self._rows if row.range_m]
        if ranges and median(ranges) < _RANGE_LIKE_KM:
            self.result.warnings.append(
                f"The usual range is {median(ranges):g} m. If the file's are in kilometres, "
                "convert them to metres."
            )
        facing_north = (row.azimuth == 0 and row.beam_width != 360 for row in self._rows)
        if len(self._rows) > _SECTORS_OF_A_MAST and all(facing_north):
            self.result.warnings.append(
                "Every cell points north. If an azimuth of 0 means all round or unknown, leave "
                "the column blank."
            )

    def write(self) -> None:
        cells.replace_all(self._rows)
