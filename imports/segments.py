from collections import defaultdict
from collections.abc import Collection
from datetime import datetime

from common import edits
from customers import segments
from customers.editing import in_chunks
from customers.models import Membership, Segment
from imports import roster
from imports.importer import Changes, Importer, Run
from tabular.cells import identifier
from tabular.columns import Column
from tabular.problems import CellError
from tabular.table import Table
from tabular.writer import Rows


class Segments(Importer):
    name = "segments"
    about = "Who is on a segment's list. The file replaces the list of each segment in it."
    models = (Segment,)
    columns = (
        Column("segment_id", identifier, aliases=("segment",), example="coffee"),
        Column("customer_id", identifier, aliases=("customer",), example="C1"),
    )
    most_rows = None

    def changes(self, table: Table, run: Run) -> Changes:
        return _ListChanges(table, run)

    def export_rows(self, *, at: datetime) -> Rows:
        listed = Membership.objects.filter(segment__rules={})
        fields = "segment__external_id", "customer__external_id"
        return listed.order_by(*fields).values_list(*fields).iterator()


class SegmentLists:
    """The segments that a column names. One that is new is made, as a list."""

    def __init__(self, table: Table, column: str) -> None:
        self.by_id = Segment.objects.in_bulk(field_name="external_id")
        table.recognise(column, self.by_id, "segment")
        table.convert(column, self._require_list)
        new = sorted(set(table.values(column)) - self.by_id.keys() - {""})
        self._added = segments.missing_lists(new)
        self.by_id |= {edit.row.external_id: edit.row for edit in self._added}
        if new:
            table.notes.append(f"New segments: {', '.join(new[:20])}{', …' * (len(new) > 20)}.")

    def _require_list(self, segment_id: str) -> str:
        if segment_id in self.by_id and self.by_id[segment_id].rules:
            raise CellError("is a segment whose members are set by its rules.")
        return segment_id

    def save(self, run: Run) -> None:
        edits.save_many(self._added, actor=run.actor)

    def add(self, segment_id: str, customer_ids: Collection[int]) -> None:
        for some in in_chunks(customer_ids):
            segments.add_members(self.by_id[segment_id], some)

    def remove(self, segment_id: str, customer_ids: Collection[int]) -> None:
        for some in in_chunks(customer_ids):
            segments.remove_members(self.by_id[segment_id], some)


class _ListChanges(Changes):
    def compare(self) -> None:
        table = self.table
        customers = roster.refer(table, "id, erased_at IS NOT NULL")
        self._lists = SegmentLists(table, "segment_id")
        table.drop_repeats("segment_id", "customer_id")
        unlisted = {id_: self._members(id_) for id_ in set(table.values("segment_id"))}
        self._added: dict[str, list[int]] = defaultdict(list)
        for row, segment, customer in table.rows():
            pk, erased = customers[customer]
            if erased:
                self.result.count("skip", row, customer, "was erased")
            elif unlisted[segment].pop(pk, None):
                self.result.count("keep", row, customer)
            else:
                self._added[segment].append(pk)
                self.result.count("add", row, customer, f"to {segment}")
        # A member's row may be among the bad ones.
        self._removed = {} if table.problems.count else unlisted
        for segment, members in self._removed.items():
            for customer in members.values():
                self.result.count("remove", None, customer, f"from {segment}")

    def _members(self, segment_id: str) -> dict[int, str]:
        members = Membership.objects.filter(segment__external_id=segment_id)
        return dict(members.values_list("customer", "customer__external_id"))

    def write(self) -> None:
        self._lists.save(self.run)
        for segment, members in self._removed.items():
            self._lists.remove(segment, members)
        for segment, customer_ids in self._added.items():
            self._lists.add(segment, customer_ids)
