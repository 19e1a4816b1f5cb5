"""Adding and changing rows by their ids, for the tables that are small enough to hold."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic

from advertisers.models import Advertiser
from common import edits
from common.edits import Differences, Edit, Fault, M
from imports.importer import Changes, Run
from imports.results import Example
from tabular.cells import tidy
from tabular.table import Table
from tabular.writer import cell_text


class RowEdit(Edit[M]):
    """An edit that a row of a file asks for. The audit trail shows its values as cells."""

    @staticmethod
    def as_text(value: Any) -> str | None:
        if isinstance(value, dict):
            return "a polygon"
        if isinstance(value, list):
            return f"{len(value):,} listed"
        return None if value is None else cell_text(value, guard=False)


class Records(Generic[M]):
    """One model's stored rows by id, a file's edits of them, and the service that they go to."""

    def __init__(
        self,
        model: type[M],
        check: Callable[[Sequence[Edit[M]]], Iterable[Fault]] = edits.check,
        save_many: Callable[..., None] = edits.save_many,
    ) -> None:
        self.model, self.check, self.save_many = model, check, save_many
        self.stored: dict[str, M] = model._default_manager.in_bulk(field_name="external_id")
        self.edits: dict[int, Edit[M]] = {}  # by the number of the file's row

    def add(self, row: int, external_id: str, values: Mapping[str, Any]) -> M:
        self.edits[row] = RowEdit(self.model(external_id=external_id), values)
        return self.edits[row].row

    def change(self, row: int, record: M, values: Mapping[str, Any]) -> Differences:
        differences = differences_from(record, values)
        if differences:
            self.edits[row] = RowEdit(record, {name: values[name] for name in differences})
        return differences


class RecordChanges(Changes, Generic[M]):
    """Each row is one record, and each column but the id is a field of the same name.

    A column that the file leaves out keeps its stored values. `parts` are the records of other
    models that a row makes too.
    """

    def __init__(self, table: Table, run: Run, records: Records[M], *parts: Records[Any]) -> None:
        self.records, self.parts = records, parts
        super().__init__(table, run)

    def compare(self) -> None:
        noun = str(self.records.model._meta.verbose_name)
        self.table.recognise(f"{noun}_id", self.records.stored, noun)
        self.table.drop_repeats(f"{noun}_id")
        self.prepare()
        for row, values in self.table.records():
            self.put(row, values.pop(f"{noun}_id"), values)
        for records in (self.records, *self.parts):
            self.report(records.check(list(records.edits.values())), list(records.edits))

    def prepare(self) -> None:
        """Look up the ids that the rows name, and reject the rows that cannot become edits."""

    def put(self, row: int, external_id: str, values: dict[str, Any]) -> None:
        if record := self.records.stored.get(external_id):
            self.count(*outcome(row, external_id, self.records.change(row, record, values)))
        else:
            self.records.add(row, external_id, values)
            self.count("add", row, external_id, values["name"])

    def write(self) -> None:
        for records in (self.records, *self.parts):
            records.save_many(self.accepted(records.edits), actor=self.run.actor)


def refer_advertisers(table: Table, key: str, stored: Mapping[str, Any], if_moved: str) -> None:
    """Turn each `advertiser_id` into its row's key. A stored record must keep its advertiser."""
    advertisers = dict(Advertiser.objects.values_list("external_id", "pk"))
    table.refer("advertiser_id", advertisers, "advertiser")
    table.convert("advertiser_id", advertisers.__getitem__)
    for row, external_id, advertiser in table.rows(key, "advertiser_id"):
        if external_id in stored and stored[external_id].advertiser_id != advertiser:
            table.reject(row, "advertiser_id", if_moved)


def differences_from(record: Any, values: Mapping[str, Any]) -> Differences:
    """The stored and the read value of each field that a row changes."""
    old = {name: getattr(record, name) for name in values}
    return {name: (old[name], new) for name, new in values.items() if not reads_as(old[name], new)}


def reads_as(stored: Any, read: Any) -> bool:
    """Whether they are the same, but for the stray spaces that reading a cell takes out."""
    return stored == read or (isinstance(stored, str) and tidy(stored) == read)


def outcome(row: int, subject: str, differences: Differences) -> Example:
    """What a row does to a stored record, in the preview's words."""
    texts = {name: map(RowEdit.as_text, pair) for name, pair in differences.items()}
    details = [
        f"{name}: {old or 'blank'} → {new or 'blank'}" if old != new else name
        for name, (old, new) in texts.items()
    ]
    return Example("change" if differences else "keep", row, subject, "; ".join(details))
