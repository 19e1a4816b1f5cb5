"""A table that has been read. Each different cell of a column is held and parsed once."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import count
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from common.regions import looks_swapped
from tabular.cells import KnownIds
from tabular.columns import Conventions
from tabular.problems import CellError, Problem, Problems, quoted

_NOTES_OF_A_KIND = 10
_LONG_NUMBER = re.compile(r"\d{14}")


class _Unreadable(Enum):
    CELL = "unreadable"  # a member is still itself after pickling


UNREADABLE: Any = _Unreadable.CELL


@dataclass
class Cells:
    texts: list[str]
    values: list[Any]  # beside `texts`
    codes: NDArray[np.int32]  # for each row, a position in those
    faults: dict[str, str] = field(default_factory=dict)  # by text, why it was passed over

    @classmethod
    def holding(cls, values: Iterable[Any]) -> "Cells":
        """Of values that need no parsing."""
        positions: dict[Any, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(positions.__getitem__, values), np.int32)
        texts = ["" if value is None else str(value) for value in positions]
        return cls(texts, list(positions), codes)


@dataclass
class Table:
    """Rows with a problem are left out of what it gives, so that checking can go on."""

    name: str
    conventions: Conventions
    problems: Problems
    row_numbers: NDArray[np.int32]
    given: frozenset[str]  # the columns that the file has
    cells: dict[str, Cells] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    duplicates: int = 0
    secret: frozenset[str] = frozenset()  # the columns whose cells are never quoted
    unused: Sequence[str] = ()  # the headers of the file's other columns

    def __post_init__(self) -> None:
        self._good = np.ones(len(self.row_numbers), dtype=bool)
        self._set_aside = 0

    def __len__(self) -> int:
        return int(self._good.sum())

    @property
    def bad_rows(self) -> int:
        return len(self._good) - len(self) - self.duplicates - self._set_aside

    @property
    def good_row_numbers(self) -> NDArray[np.int32]:
        return self.row_numbers[self._good]

    def rows(self, *columns: str) -> Iterator[tuple[Any, ...]]:
        """The row's number, then its values in the named columns, or else in all of them."""
        values = map(self.values, columns or self.cells)
        return zip(self.good_row_numbers.tolist(), *values, strict=True)

    def records(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """The row's number, and its values in the columns that the file has."""
        names = [column for column in self.cells if column in self.given]
        for row, *values in self.rows(*names):
            yield row, dict(zip(names, values, strict=True))

    def values(self, column: str) -> list[Any]:
        cells = self.cells[column]
        return list(map(cells.values.__getitem__, cells.codes[self._good].tolist()))

    def integers(self, column: str, number: Callable[[Any], int]) -> NDArray[np.int64]:
        cells = self.cells[column]
        numbers = (0 if value is UNREADABLE else number(value) for value in cells.values)
        return np.fromiter(numbers, np.int64, len(cells.values))[cells.codes[self._good]]

    def mentioned(self, column: str) -> set[Any]:
        """Every readable value, in bad rows too: one fault should not be reported as many."""
        return set(self.cells[column].values) - {UNREADABLE, None, ""}

    def reject(self, row: int, column: str, message: str) -> None:
        self.problems.add(Problem(self.name, row, column, message))
        self._good[np.searchsorted(self.row_numbers, np.int32(row))] = False

    def convert(self, column: str, change: Callable[[Any], Any]) -> None:
        """Replace each value that is not blank. A CellError rejects the rows that hold it."""
        cells = self.cells[column]
        faults = {}
        for code, (text, value) in enumerate(zip(cells.texts, cells.values, strict=True)):
            if text and value is not UNREADABLE:
                try:
                    cells.values[code] = change(value)
                except CellError as error:
                    faults[code] = str(error)
        self.reject_cells(column, faults)

    def overwrite(self, column: str, values: Mapping[int, Any]) -> None:
        """Give these rows, by their numbers, values that need no parsing."""
        old, new = self.cells[column], Cells.holding(values.values())
        codes = old.codes.copy()
        rows = np.searchsorted(self.row_numbers, np.fromiter(values, np.int32))
        codes[rows] = new.codes + len(old.texts)
        self.cells[column] = Cells(old.texts + new.texts, old.values + new.values, codes)

    def reject_cells(self, column: str, faults: dict[int, str]) -> None:
        if not faults:
            return
        cells = self.cells[column]
        for code in faults:
            cells.values[code] = UNREADABLE
        bad = np.isin(cells.codes, list(faults))
        self._good &= ~bad
        for row, code in zip(
            self.row_numbers[bad].tolist(), cells.codes[bad].tolist(), strict=True
        ):
            subject = self._subject(column, code)
            self.problems.add(Problem(self.name, row, column, f"{subject} {faults[code]}"))

    def pass_over_cells(self, column: str, faults: dict[int, str]) -> None:
        """Make them None, and say so."""
        if not faults:
            return
        cells = self.cells[column]
        for code in faults:
            cells.values[code] = None
            cells.faults[cells.texts[code]] = faults[code]
        bad = np.flatnonzero(np.isin(cells.codes, list(faults)))
        for index in bad[:_NOTES_OF_A_KIND]:
            row, code = self.row_numbers[index], cells.codes[index]
            fault = f"{self._subject(column, code)} {faults[code]}"
            self.notes.append(f"Row {row} is imported without its {column}: {fault}")
        if len(bad) > _NOTES_OF_A_KIND:
            self.notes.append(f"Rows imported without their {column}, in all: {len(bad):,}.")

    def refer(self, column: str, ids: Iterable[str], noun: str) -> None:
        """Make each cell one of `ids`, spelt as it is there."""
        self.convert(column, KnownIds(ids, noun).require)

    def recognise(self, column: str, ids: Iterable[str], noun: str) -> None:
        """Like `refer`, for a column that may also bring new ids."""
        stored, written = set(ids), self.mentioned(column)
        known = KnownIds(stored - written, noun)
        respelt = []

        def stored_id(text: str) -> str:
            found = None if text in stored else known.find(text)
            if found:
                respelt.append(f"{quoted(text)} is taken to be the {noun} {quoted(found)}.")
            return found or text

        self.convert(column, stored_id)
        self.notes += respelt[:_NOTES_OF_A_KIND]

    def drop_repeats(self, *key: str) -> None:
        """Skip a row that repeats an earlier one, and reject one that only shares its key."""
        others = [column for column in self.cells if column not in key]
        rest = [self._identities(column) for column in others]
        for index, first in self._repeats(key):
            row, earlier = int(self.row_numbers[index]), int(self.row_numbers[first])
            differing = [c for c, ids in zip(others, rest, strict=True) if ids[index] != ids[first]]
            if differing:
                self.reject(
                    row,
                    key[0],
                    f"Row {earlier} has the same {', '.join(key)} with another {differing[0]}. "
                    "Keep one of them.",
                )
                continue
            self._good[index] = False
            self.duplicates += 1
            if self.duplicates <= _NOTES_OF_A_KIND:
                self.notes.append(f"Row {row} repeats row {earlier}, and is skipped.")

    def skip_as_duplicates(self, rows: NDArray[np.int32]) -> None:
        """Leave out these good rows, by their numbers, since others say the same."""
        self._good[np.searchsorted(self.row_numbers, rows)] = False
        self.duplicates += len(rows)

    def set_aside(self, rows: Sequence[int]) -> None:
        """Leave out these good rows, by their numbers, since the caller has dealt with them."""
        self._good[np.searchsorted(self.row_numbers, np.array(rows, np.int32))] = False
        self._set_aside += len(rows)

    def check_unique(self, column: str) -> None:
        for index, first in self._repeats([column]):
            cells = self.cells[column]
            if cells.values[code := cells.codes[index]] not in (None, ""):
                message = f"{self._subject(column, code)} is also in row {self.row_numbers[first]}."
                self.reject(int(self.row_numbers[index]), column, message)

    def check_positions(self) -> None:
        zones = self.values("timezone") if "timezone" in self.cells else [""] * len(self)
        positions = self.rows("latitude", "longitude")
        for (row, latitude, longitude), zone in zip(positions, zones, strict=True):
            if latitude is None or longitude is None:
                if latitude is not longitude:
                    self.reject(row, "latitude", "Give both latitude and longitude, or neither.")
            elif looks_swapped(
                latitude, longitude, ZoneInfo(zone) if zone else self.conventions.zone
            ):
                self.reject(
                    row,
                    "latitude",
                    f"Latitude {latitude} and longitude {longitude} look swapped. "
                    "Exchange the two columns' values: latitude is north or south.",
                )
            elif abs(latitude) > 90:
                self.reject(row, "latitude", f"{latitude} is not between -90 and 90.")

    def _subject(self, column: str, code: int) -> str:
        """How a message names a cell. In a row that is a cell short, a secret lands elsewhere."""
        text = self.cells[column].texts[code]
        if not text or column in self.secret or (self.secret and _LONG_NUMBER.search(text)):
            return "The cell"
        return quoted(text)

    def _identities(self, column: str) -> NDArray[np.int32]:
        """For each row, a number that is the same where the values are, however spelt."""
        cells = self.cells[column]
        seen: dict[Any, int] = {}
        same = (seen.setdefault(value, code) for code, value in enumerate(cells.values))
        return np.fromiter(same, np.int32, len(cells.values))[cells.codes]

    def _repeats(self, key: Sequence[str]) -> Iterable[tuple[int, int]]:
        """Each good row whose key an earlier one has, with that earlier one."""
        good = np.flatnonzero(self._good)
        keys = np.array([self._identities(column)[good] for column in key])
        order = np.lexsort(keys)
        new = np.ones(len(good), dtype=bool)
        new[1:] = np.diff(keys[:, order]).any(axis=0)
        firsts = order[new][np.cumsum(new) - 1]
        return sorted(zip(good[order[~new]].tolist(), good[firsts[~new]].tolist(), strict=True))
