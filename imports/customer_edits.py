"""Writing what an import of customers found, many rows to a statement."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson
from django.db import connection

from allocation import withdrawals
from common import audit_log
from common.db import bulk
from customers import consent, plans, segments
from customers.models import Customer, Plan
from imports.importer import Run
from imports.roster import in_chunks
from imports.segments import SegmentLists
from messaging import outbox

_CUSTOMERS = Customer._meta.db_table


class NewCustomer(NamedTuple):
    external_id: str
    phone: str
    plan: int
    segment: str
    consent: bool
    profile: tuple[Any, ...]


class CustomerEdits:
    """Stored customers are known by their rows' ids."""

    def __init__(self, profile_fields: Sequence[str]) -> None:
        self._profile_fields = profile_fields
        self.new: list[NewCustomer] = []
        self.answers: dict[bool, list[int]] = {False: [], True: []}
        self.plans: dict[Plan, list[int]] = defaultdict(list)
        self.joining: dict[str, list[int]] = defaultdict(list)
        self.old_phones: list[str] = []
        self._values: dict[int, dict[str, Any]] = defaultdict(dict)

    def set(self, customer_id: int, **values: Any) -> None:
        self._values[customer_id].update(values)

    def write(self, lists: SegmentLists, run: Run) -> None:
        added = self._insert(run)
        lists.save(run)
        for segment, ids in self.joining.items():
            lists.add(segment, ids)
        for plan, ids in self.plans.items():
            for some in in_chunks(ids):
                plans.change_many(some, plan, at=run.at)
            audit_log.record(
                actor=run.actor, action="moved customers to", subject=plan, count=len(ids)
            )
        # Decisions wait for these rows from here to the commit.
        _lock({*self._values, *self.answers[False], *self.answers[True]})
        self._update()
        for phones in in_chunks(self.old_phones):
            outbox.cancel_ads(phones)
        for some in in_chunks([*self._values, *added]):
            segments.refresh_customers(some)
        for some in in_chunks(self.answers[False]):
            withdrawals.import_refusals(some, at=run.at)
        for some in in_chunks(self.answers[True]):
            consent.import_answers(some, granted=True, at=run.at)

    def _insert(self, run: Run) -> list[int]:
        ids = bulk.reserve_ids(Customer, len(self.new))
        fields = ["id", "joined_at", "external_id", "phone", "plan", *consent.FLAGS.values()]
        joined_at = run.at.isoformat()
        rows = (
            (id_, joined_at, new.external_id, new.phone, new.plan, *[new.consent] * 2, *new.profile)
            for id_, new in zip(ids, self.new, strict=True)
        )
        bulk.copy(Customer, [*fields, *self._profile_fields], rows)
        consenting = []
        for id_, new in zip(ids, self.new, strict=True):
            if new.segment:
                self.joining[new.segment].append(id_)
            if new.consent:
                consenting.append(id_)
        for some in in_chunks(consenting):
            consent.import_new(some, at=run.at)
        return ids

    def _update(self) -> None:
        fields = ", ".join(["phone", *self._profile_fields])
        with connection.cursor() as cursor:
            for some in in_chunks(self._values.items()):
                cursor.execute(
                    f"""
                    UPDATE {_CUSTOMERS} c
                    SET ({fields}) = (SELECT {fields} FROM jsonb_populate_record(c, edit -> 1))
                    FROM jsonb_array_elements(%s) edit
                    WHERE c.id = (edit ->> 0)::bigint AND c.erased_at IS NULL
                    """,
                    [orjson.dumps(some).decode()],
                )


def _lock(customer_ids: set[int]) -> None:
    with connection.cursor() as cursor:
        for some in in_chunks(sorted(customer_ids)):
            cursor.execute(
                f"SELECT FROM {_CUSTOMERS} WHERE id = ANY(%s) ORDER BY id FOR NO KEY UPDATE",
                [some],
            )
