"""Adding and changing rows by their ids, for the tables that are small enough to hold."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from django.db.models import Model

from common import audit_log
from common.models import Change
from imports.importer import Changes, Run
from imports.results import ImportResult
from tabular.cells import tidy
from tabular.table import Table
from tabular.writer import cell_text

M = TypeVar("M", bound=Model)
Differences = dict[str, tuple[Any, Any]]  # the old and the new value, by field

_BATCH = 1000


class Records(Generic[M]):
    """One model's rows, and the edits that are waiting to be saved."""

    def __init__(self, model: type[M]) -> None:
        self._rows = model._default_manager
        self.stored: dict[str, M] = self._rows.in_bulk(field_name="external_id")
        self._added: list[tuple[M, Differences]] = []
        self.changed: list[tuple[M, Differences]] = []

    @property
    def edited(self) -> list[M]:
        return [record for record, _ in (*self._added, *self.changed)]

    def add(self, external_id: str, values: Mapping[str, Any]) -> M:
        record = self._rows.model(external_id=external_id, **values)
        self._added.append((record, {name: (None, value) for name, value in values.items()}))
        return record

    def change(self, record: M, values: Mapping[str, Any]) -> Differences:
        old = {name: getattr(record, name) for name in values}
        differences = {
            name: (old[name], new) for name, new in values.items() if not reads_as(old[name], new)
        }
        for name in differences:
            setattr(record, name, values[name])
        if differences:
            self.changed.append((record, differences))
        return differences

    def save(self, run: Run) -> None:
        self._rows.bulk_create([record for record, _ in self._added], _BATCH)
        # Only the fields that differ, so that nobody's edit of another one is lost.
        by_fields: dict[tuple[str, ...], list[M]] = {}
        for record, differences in self.changed:
            by_fields.setdefault(tuple(differences), []).append(record)
        for fields, records in by_fields.items():
            self._rows.bulk_update(records, fields, _BATCH)
        entries = [
            audit_log.entry(
                actor=run.actor, action=action, subject=record, changes=_texts(differences)
            )
            for action, edits in (("added", self._added), ("changed", self.changed))
            for record, differences in edits
        ]
        Change.objects.bulk_create(entries, _BATCH)


class RecordChanges(Changes, Generic[M]):
    """Each row is one record, and each column but the id is a field of the same name.

    A column that the file leaves out keeps its stored values.
    """

    def __init__(self, model: type[M], table: Table, run: Run) -> None:
        self.records, self._noun = Records(model), str(model._meta.verbose_name)
        super().__init__(table, run)

    def compare(self) -> None:
        key = f"{self._noun}_id"
        self.table.recognise(key, self.records.stored, self._noun)
        self.table.drop_repeats(key)
        self.check()
        for row, values in self.table.records():
            self.put(row, values.pop(key), values)

    def check(self) -> None:
        """Reject rows for what their cells do not show one by one."""

    def put(self, row: int, external_id: str, values: dict[str, Any]) -> None:
        if record := self.records.stored.get(external_id):
            count_change(self.result, row, external_id, self.records.change(record, values))
        else:
            self.records.add(external_id, values)
            self.result.count("add", row, external_id, values["name"])

    def write(self) -> None:
        self.records.save(self.run)


def reads_as(stored: Any, read: Any) -> bool:
    """Whether they are the same, but for the stray spaces that reading a cell takes out."""
    return stored == read or (isinstance(stored, str) and tidy(stored) == read)


def count_change(result: ImportResult, row: int, subject: str, differences: Differences) -> None:
    details = [
        f"{name}: {old or 'blank'} → {new or 'blank'}" if old != new else name
        for name, (old, new) in _texts(differences).items()
    ]
    result.count("change" if differences else "keep", row, subject, "; ".join(details))


def _texts(differences: Differences) -> dict[str, list[str | None]]:
    return {name: [_text(old), _text(new)] for name, (old, new) in differences.items()}


def _text(value: Any) -> str | None:
    if isinstance(value, dict):
        return "a polygon"
    if isinstance(value, list):
        return f"{len(value):,} listed"
    return None if value is None else cell_text(value, guard=False)
