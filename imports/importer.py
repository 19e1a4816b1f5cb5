"""What each table's import has in common: read, check, compare, and only then write."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from time import monotonic
from typing import Any, TypeVar

from django.db import IntegrityError, transaction
from django.db.models import Model

from common import audit_log, capped, limits
from common.db import locks
from common.edits import Fault
from common.errors import Refusal
from common.models import Carrier
from imports.maps.files import is_map
from imports.results import Action, Example, ImportResult
from tabular.columns import Column, Conventions
from tabular.problems import Problems, file_error, quoted
from tabular.reader import Source, Watcher, opened, read_table
from tabular.table import Table
from tabular.writer import Rows

T = TypeVar("T")

_COLUMNS = {"place": "place_id", "external_id": "store_id"}  # of the fields with other names


@dataclass(frozen=True)
class Run:
    at: datetime
    actor: object
    dry: bool = False
    skip_bad_rows: bool = False  # otherwise one bad row refuses the file
    on_row: Callable[[Example], None] | None = None  # told of each customer's outcome
    _began: float = field(default_factory=monotonic, init=False, compare=False)

    @property
    def now(self) -> datetime:
        """`at`, moved on in steps of ten seconds as a long import runs.

        Ads go out meanwhile, and the audit refuses one that is dated a minute after a withdrawal.
        """
        return self.at + timedelta(seconds=(monotonic() - self._began) // 10 * 10)


class Changes(ABC):
    """How a table differs from the database. Making one checks the rows, and writes nothing."""

    def __init__(self, table: Table, run: Run) -> None:
        self.table, self.run, self.result = table, run, ImportResult()
        self._outcomes: list[Example] = []
        self._refused_rows: set[int] = set()
        self._let_through: dict[tuple[str, str], set[int]] = defaultdict(set)
        self.compare()
        for outcome in self._outcomes:
            if outcome.row not in self._refused_rows:
                self.result.count(*outcome)
        self.result.warn_of_faults(self._let_through)

    def count(self, action: Action, row: int | None, subject: str, detail: str = "") -> None:
        """Count a row in the result, unless `report` refuses it later."""
        self._outcomes.append(Example(action, row, subject, detail))

    def report(self, faults: Iterable[Fault], rows: Sequence[int | None]) -> None:
        """Refuse each row with a fatal fault, and warn of the others. `rows` is beside the batch.

        Files imported with those other faults before the pages' checks applied to them.
        """
        for fault in faults:
            row, column = rows[fault.position], _COLUMNS.get(fault.field, fault.field)
            if row and not fault.fatal:
                self._let_through[column, fault.message].add(row)
            elif row and row not in self._refused_rows:
                self._refused_rows.add(row)
                self.table.reject(row, column, fault.message)

    def accepted(self, by_row: Mapping[int, T]) -> list[T]:
        """The values of the rows that `report` has not refused, in the file's order."""
        return [by_row[row] for row in sorted(by_row.keys() - self._refused_rows)]

    @abstractmethod
    def compare(self) -> None:
        """Reject the table's bad rows, and count the others in the result."""

    @abstractmethod
    def write(self) -> None: ...


class Importer(ABC):
    """A table that can be imported and exported."""

    name: str
    about: str
    models: Sequence[type[Model]]  # that it writes, and so needs the permissions of
    columns: Sequence[Column]
    most_rows: int | None = limits.CATALOG_ROWS

    @abstractmethod
    def changes(self, table: Table, run: Run) -> Changes: ...

    @abstractmethod
    def export_rows(self, *, at: datetime) -> Rows:
        """The stored rows, in the order of `header`. Importing them changes nothing."""

    @property
    def written_columns(self) -> Sequence[Column]:
        """The columns of an export and of a template."""
        return self.columns

    @property
    def header(self) -> list[str]:
        return [column.name for column in self.written_columns]

    def template_rows(self) -> Rows:
        return [[column.example for column in self.written_columns]]

    def record_export(self, *, actor: object) -> None:
        audit_log.record(actor=actor, action="exported", subject=Carrier.load(), table=self.name)

    def headers(self, pairs: Iterable[str]) -> dict[str, str]:
        """A file's own names for our columns, from texts such as `place_id=Code`."""
        headers, ours = {}, [column.name for column in self.columns]
        for pair in pairs:
            column, _, header = map(str.strip, pair.partition("="))
            if column not in ours or not header:
                detail = (
                    f"Write {quoted(pair)} like {ours[0]}=Code. The columns: {', '.join(ours)}."
                )
                raise Refusal("unknown_column", detail)
            headers[column] = header
        return headers

    def read(
        self, source: Source, conventions: Conventions, *, name: str, watch: Watcher | None = None
    ) -> Table:
        """Parse a file. Bad cells are not refused yet, so that all faults are listed together."""
        with opened(source, name) as stream:
            if is_map(stream):
                message = "This is a map file, which holds only places. Save it as CSV or .xlsx."
                raise file_error(name, message)
            return read_table(
                stream,
                self.columns,
                conventions,
                name=name,
                problems=Problems(),
                watch=watch,
                most_rows=self.most_rows,
            )

    def read_upload(
        self,
        content: bytes,
        conventions: Conventions,
        *,
        name: str,
        sender: Hashable = None,
        cap: capped.Cap = capped.IN_A_REQUEST,
        watch: Watcher | None = None,
    ) -> Table:
        """`read`, under a cap on time and memory."""
        reader = partial(self.read, content, conventions, name=name)
        try:
            return capped.read(reader, cap, sender=sender, imports_models=True, watch=watch)
        except capped.NotReadError as error:
            raise file_error(name, error.detail) from None

    def load(self, table: Table, run: Run) -> ImportResult:
        """Check a table and write all of it or nothing. Raises a TableError that lists bad rows."""
        try:
            return self._load(table, run)
        except IntegrityError as error:
            detail = "Someone changed the same records meanwhile. Nothing was imported: try again."
            raise Refusal("import_conflict", detail, status=409) from error

    @transaction.atomic
    def _load(self, table: Table, run: Run) -> ImportResult:
        if not run.dry:
            locks.hold_until_commit(f"import {self.name}")
        return self._write(self._checked(table, run))

    def _checked(self, table: Table, run: Run) -> Changes:
        changes = self.changes(table, run)
        if not run.skip_bad_rows:
            table.problems.check()
        result = changes.result
        result.notes[:0] = table.notes
        result.skip_many(table.duplicates, "the same as an earlier row")
        result.skip_many(table.bad_rows, "bad rows")
        result.notes += map(str, table.problems.listed())
        return changes

    def _write(self, changes: Changes) -> ImportResult:
        result, run = changes.result, changes.run
        if result.changes and not run.dry:
            changes.write()
            audit_log.record(
                actor=run.actor,
                action="imported",
                subject=Carrier.load(),
                table=self.name,
                file=changes.table.name.encode(errors="replace").decode(),  # may not be UTF-8
                result=result.summary(done=True),
            )
        return result


def carrier_conventions(**stated: Any) -> Conventions:
    """The operator's zone, country and currency, and whatever the file's sender has stated."""
    carrier = Carrier.load()
    return Conventions(carrier.zone, carrier.country, carrier.currency, **stated)
