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
from imports.roster import in_chunks, select
from imports.segments import SegmentLists
from messaging import digests, outbox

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
        self.imsis: dict[int, str | None] = {}  # digests; None removes one
        self.new_imsis: dict[str, str] = {}  # of the new customers, by external id
        self._values: dict[int, dict[str, Any]] = defaultdict(dict)

    def set(self, customer_id: int, **values: Any) -> None:
        self._values[customer_id].update(values)

    def write(self, lists: SegmentLists, run: Run) -> None:
        if self.new_imsis or any(self.imsis.values()):
            digests.pin_key()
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
        _lock({*self._values, *self.imsis, *self.answers[False], *self.answers[True]})
        self._update()
        self._update_imsis()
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
        imsis = self._imsis_to_insert(ids)
        rows = (
            (id_, joined_at, external_id, phone, plan, agreed, agreed, imsi, *profile)
            for id_, imsi, (external_id, phone, plan, _, agreed, profile) in zip(
                ids, imsis, self.new, strict=True
            )
        )
        bulk.copy(Customer, [*fields, "imsi_digest", *self._profile_fields], rows)
        consenting = []
        for id_, new in zip(ids, self.new, strict=True):
            if new.segment:
                self.joining[new.segment].append(id_)
            if new.consent:
                consenting.append(id_)
        for some in in_chunks(consenting):
            consent.import_new(some, at=run.at)
        return ids

    def _imsis_to_insert(self, ids: list[int]) -> list[str | None]:
        """The new customers' digests. One that its last holder still has is left for the update."""
        wanted = self.new_imsis.values() if self.imsis else ()
        held = {digest for _, digest in select("imsi_digest", wanted, "imsi_digest", {})}
        inserted = []
        for id_, new in zip(ids, self.new, strict=True):
            if (digest := self.new_imsis.get(new.external_id)) in held:
                self.imsis[id_], digest = digest, None
            inserted.append(digest)
        return inserted

    def _update_imsis(self) -> None:
        """All are removed before any is given, so that two customers can exchange SIMs."""
        with connection.cursor() as cursor:
            for some in in_chunks(self.imsis):
                cursor.execute(
                    f"UPDATE {_CUSTOMERS} SET imsi_digest = NULL "
                    "WHERE id = ANY(%s) AND imsi_digest IS NOT NULL",
                    [some],
                )
            for some in in_chunks([edit for edit in self.imsis.items() if edit[1]]):
                cursor.execute(
                    f"""
                    UPDATE {_CUSTOMERS} c SET imsi_digest = edit ->> 1
                    FROM jsonb_array_elements(%s) edit
                    WHERE c.id = (edit ->> 0)::bigint AND c.erased_at IS NULL
                    """,
                    [orjson.dumps(some).decode()],
                )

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
