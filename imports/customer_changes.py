"""What a table of customers changes. A file never undoes a customer's own opt-out."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime
from functools import cache
from typing import Any, NamedTuple

from django.db import connection
from django.template.defaultfilters import pluralize

from allocation import withdrawals
from common import audit_log, months
from common.edits import Fault
from common.models import Carrier
from customers import consent, editing, plans
from customers.consent import OPTED_OUT_SQL, is_too_young
from customers.editing import CustomerEdits, NewCustomer, in_chunks
from customers.models import Membership, Plan
from customers.plans import PLAN_ID_SQL
from imports import imsis, phones, profiles, roster
from imports.importer import Changes
from imports.records import reads_as
from imports.results import Action, Example
from imports.segments import SegmentLists
from messaging import holders, suppression
from messaging.languages.catalog import current_languages
from tabular.table import Table

ACTIVE, CLOSED = "active", "closed"
NEEDED_UNLESS_CLOSED = ("phone", "plan_id")
KEEP: Any = object()  # in place of a phone, a plan or a profile's value that a row does not mention

_CLOSED_AT_ONCE = 100  # few enough that no decision waits long for one of them
_NUMBER_OPTED_OUT = "the number had opted out, and only its holder can lift that"
_TOO_YOUNG = "under the least age to join"
_KEEPS_CONSENT = (
    f"This age is {_TOO_YOUNG}, yet the customer keeps their consent. To withdraw it, as the pages "
    "do, write no under consent."
)
_MEMBERSHIPS = Membership._meta.db_table
COMING_PLAN_SQL = PLAN_ID_SQL.format(month="%(month)s")
# Null where only one of the two was given, since the column has no word for that.
CONSENT_SQL = "CASE WHEN text_consent = location_consent THEN text_consent END"


def check_open_rows(table: Table) -> None:
    """Reject each row that lacks what only a closed line's can do without."""
    for column in NEEDED_UNLESS_CLOSED:
        if None in table.cells[column].values:
            for row, value, status in table.rows(column, "status"):
                if value is None and status != CLOSED:
                    table.reject(row, column, "The cell is empty, and needs a value.")


def coming_month(at: datetime) -> date:
    return months.next_month(months.month_of(at, Carrier.load().zone))


class _Stored(NamedTuple):
    id: int
    phone: str | None  # none once closed or erased
    closed: bool
    plan: int  # from next month
    consent: bool | None
    opted_out: bool
    segments: list[int]
    profile: list[Any]
    age_band: int | None
    imsi_digest: str | None


class _Row(NamedTuple):
    number: int
    customer_id: str
    phone: str
    plan_id: str
    segment: str
    consent: bool | None
    status: str | None
    profile: tuple[Any, ...]


class CustomerChanges(Changes):
    """Compares each row with the stored customer, and then writes the differences."""

    def compare(self) -> None:
        table, self._carrier = self.table, Carrier.load()
        self._exported_language = cache(current_languages().exported_form)
        self._fields = [column.name for column in profiles.COLUMNS if column.name in table.given]
        self._plans = Plan.objects.in_bulk(field_name="external_id")
        written = table.mentioned("customer_id")
        self._stored = self._find(written)
        table.recognise("customer_id", self._stored, "customer")
        self._ignore_closed_plans()
        table.refer("plan_id", self._plans, "plan")
        self._lists = SegmentLists(table, "segment")
        table.drop_repeats("customer_id")
        self._reject_look_alikes(written)
        self._keep_phones_and_plans()
        self._closing = self._set_closed_aside()
        check_open_rows(table)
        table.check_unique("phone")
        present = {id_: stored.phone for id_, stored in self._stored.items()}
        self._phones = phones.Moves(table, present, self._closing, active=ACTIVE)
        stored_imsis = {id_: stored.imsi_digest for id_, stored in self._stored.items()}
        # A rejected row keeps its customer's number and IMSI, which other rows may have claimed.
        while True:
            self._phones.reject_taken()
            rows = len(table)
            self._imsis = imsis.new_digests(table, stored_imsis, self._closing)
            if len(table) == rows:
                break

        self._edits = CustomerEdits(self._fields)
        self._answers: dict[bool, list[int]] = {False: [], True: []}
        self._moving: dict[Plan, list[int]] = defaultdict(list)
        self._joining: dict[str, list[int]] = defaultdict(list)
        self._suppressed = self._find_suppressed() | self._phones.suppressed
        for values in table.rows(*_Row._fields[1:-1], *self._fields):
            row = _Row._make((*values[:7], values[7:]))
            stored = self._stored.get(row.customer_id)
            row = self._with_kept_values(row, stored)
            if stored:
                self._compare_known(row, stored)
            else:
                self._compare_new(row)
        if closing := len(self._closing):
            self.result.warnings.append(
                f"This file closes {closing:,} line{pluralize(closing)}. They get no more ads, "
                "their visits are deleted, and their numbers are free for other customers."
            )
        if reopening := len(self._edits.reopening):
            self.result.warnings.append(
                f"This file reopens {reopening:,} closed line{pluralize(reopening)}, with their "
                "points and history. Another person needs another customer_id."
            )
        if withdrawn := len(self._answers[False]):
            self.result.warnings.append(
                f"This file withdraws the consent of {withdrawn:,} customer{pluralize(withdrawn)}. "
                "They get no more ads, their visits are deleted, and no import can give consent "
                "back. To leave a customer's consent as it is, leave the cell blank."
            )

    def _find(self, ids: set[str]) -> dict[str, _Stored]:
        columns = f"""
            id, phone, closed_at IS NOT NULL, {COMING_PLAN_SQL}, {CONSENT_SQL},
            CASE WHEN text_consent AND location_consent THEN false ELSE {OPTED_OUT_SQL} END,
            ARRAY(SELECT segment_id FROM {_MEMBERSHIPS} WHERE customer_id = c.id),
            json_build_array({", ".join(self._fields)}), age_band, imsi_digest
        """
        found = roster.find(ids, columns, month=coming_month(self.run.at))
        return {customer_id: _Stored._make(values) for customer_id, values in found.items()}

    def _count(self, action: Action, row: int, customer_id: str, detail: str = "") -> None:
        self.result.count(action, row, customer_id, detail)
        if self.run.on_row:
            self.run.on_row(Example(action, row, customer_id, detail))

    def _ignore_closed_plans(self) -> None:
        """A closed row's plan is not used, so an unknown one must not keep its line open."""
        if CLOSED in self.table.mentioned("status"):
            closed = (row for row, status in self.table.rows("status") if status == CLOSED)
            self.table.overwrite("plan_id", dict.fromkeys(closed))

    def _keep_phones_and_plans(self) -> None:
        """Fill in the stored ones where a row does not mention them. A new customer has none."""
        plan_ids = {plan.pk: plan_id for plan_id, plan in self._plans.items()}
        for column in NEEDED_UNLESS_CLOSED:
            if KEEP not in self.table.cells[column].values:
                continue
            kept: dict[int, str | None] = {}
            for row, customer_id, value in self.table.rows("customer_id", column):
                if value is KEEP:
                    kept[row] = None
                    if stored := self._stored.get(customer_id):
                        kept[row] = stored.phone if column == "phone" else plan_ids[stored.plan]
            self.table.overwrite(column, kept)

    def _reject_look_alikes(self, written: set[str]) -> None:
        """Reject a row whose id is a stored one respelt, unless its phone is that customer's."""
        if respelt := self._stored.keys() - written:
            for row, customer_id, phone, status in self.table.rows(
                "customer_id", "phone", "status"
            ):
                stored = self._stored[customer_id] if customer_id in respelt else None
                if stored and stored.phone != phone and not (stored.closed and status == CLOSED):
                    message = (
                        f"This could be the customer {customer_id}, who has another phone. Write "
                        "that id exactly, or list both customers in the file."
                    )
                    self.table.reject(row, "customer_id", message)

    def _set_closed_aside(self) -> dict[str, str]:
        """Deal with the rows of lines that close or stay closed, whose other cells are not used.

        Returns the phone of each line that closes, by its customer's id.
        """
        closing, aside, unknown = {}, [], {}
        for row, customer_id, phone, status in self.table.rows("customer_id", "phone", "status"):
            stored = self._stored.get(customer_id)
            if status != CLOSED and not (stored and stored.closed):
                continue
            if status == ACTIVE:
                if phones.is_own_id(customer_id, phone):
                    self.table.reject(row, "customer_id", phones.ID_IS_THE_NUMBER)
                continue
            aside.append(row)
            if stored is None:
                unknown[row] = customer_id, phone
            elif stored.phone:
                closing[customer_id] = stored.phone
                self._count("change", row, customer_id, "line closed")
            elif status == CLOSED:
                self._count("keep", row, customer_id)
            else:
                self._count("skip", row, customer_id, "closed: write the status active to reopen")
        self.table.set_aside(aside)
        self._skip_unknown(unknown)
        return closing

    def _skip_unknown(self, rows: dict[int, tuple[str, str | None]]) -> None:
        """Closed lines of no customer's. One who joined on the web may have the number, though."""
        owners = phones.holders({phone for _, phone in rows.values() if phone})
        listed = self.table.mentioned("customer_id") if owners else set()
        left_open = []
        for row, (customer_id, phone) in rows.items():
            detail = "no customer has this ID"
            if (holder := owners.get(phone or "")) and holder not in listed:
                detail += f"; the customer {holder} has the phone, and stays open"
                left_open.append(f"{holder} (row {row})")
            self._count("skip", row, customer_id, detail)
        if left_open:
            self.result.warnings.append(
                f"Closed rows whose phone is a customer's under another ID: {len(left_open):,}. "
                f"If it is the same line, close it by that ID: {', '.join(left_open[:20])}."
            )

    def _find_suppressed(self) -> set[str]:
        """Those that have opted out, of the numbers that stay with a customer who lacks consent."""
        at_stake = [
            phone
            for _, customer_id, phone, agrees in self.table.rows("customer_id", "phone", "consent")
            if agrees and (stored := self._stored.get(customer_id)) and not stored.consent
        ]
        return set().union(*map(suppression.suppressed, in_chunks(at_stake)))

    def _with_kept_values(self, row: _Row, stored: _Stored | None) -> _Row:
        if KEEP not in row.profile:
            return row
        blanks = [column.blank for column in profiles.COLUMNS if column.name in self._fields]
        kept = (tuple(v) if type(v) is list else v for v in (stored.profile if stored else blanks))
        pairs = zip(kept, row.profile, strict=True)
        return row._replace(profile=tuple(old if new is KEEP else new for old, new in pairs))

    def _too_young(self, row: _Row, stored: _Stored | None = None) -> bool:
        if "age_band" in self._fields:
            return is_too_young(row.profile[self._fields.index("age_band")], self._carrier)
        return stored is not None and is_too_young(stored.age_band, self._carrier)

    def _compare_new(self, row: _Row) -> None:
        if self._phones.bars_newcomer(row.phone, row.status == ACTIVE):
            self._count("skip", row.number, row.customer_id, "opted out, or was erased")
            return
        obstacle = _TOO_YOUNG if self._too_young(row) else ""
        obstacle = _NUMBER_OPTED_OUT if row.phone in self._suppressed else obstacle
        plan, agreed = self._plans[row.plan_id].pk, bool(row.consent) and not obstacle
        profile = tuple(
            (value or "") if name == "language" else value
            for name, value in zip(self._fields, row.profile, strict=True)
        )
        new = NewCustomer(row.customer_id, row.phone, plan, row.segment, agreed, profile)
        self._edits.new.append(new)
        if digest := self._imsis.get(row.customer_id):
            self._edits.new_imsis[row.customer_id] = digest
        detail = "with consent" if agreed else "without consent" + f": {obstacle}" * bool(obstacle)
        self._count("add", row.number, row.customer_id, detail)

    def _compare_known(self, row: _Row, stored: _Stored) -> None:
        if stored.phone is None and not stored.closed:
            self._count("skip", row.number, row.customer_id, "was erased")
            return
        suppressed = row.phone in self._suppressed
        changed = list(self._differences(row, stored))
        keeps_consent = stored.consent is not False and row.consent is not False
        if keeps_consent and "age_band" in changed and self._too_young(row):
            self.report([Fault(0, "age_band", _KEEPS_CONSENT)], [row.number])
        held_back = []
        if row.consent and not stored.consent and (stored.opted_out or suppressed):
            held_back.append("opted out, so consent is not given back")
        elif row.consent and not stored.consent and self._too_young(row, stored):
            held_back.append(f"{_TOO_YOUNG}, so consent is not given")
        elif row.consent is not None and row.consent != stored.consent:
            self._answers[row.consent].append(stored.id)
            changed.append("consent given" if row.consent else "consent withdrawn")
        if row.customer_id in self._phones.staying:
            held_back.append("the new phone has opted out, so the old one stays")
        elif row.phone != stored.phone:
            self._edits.phones[stored.id] = row.phone
            changed.append("line reopened" if stored.closed else "phone")
            if stored.closed:
                self._edits.reopening.add(stored.id)
            if suppressed and stored.consent:
                changed.append(f"no more ads: {_NUMBER_OPTED_OUT}")
        action: Action = "change" if changed else "skip" if held_back else "keep"
        self._count(action, row.number, row.customer_id, "; ".join(changed + held_back))

    def _differences(self, row: _Row, stored: _Stored) -> Iterator[str]:
        """Note a row's edits that need no consent, and yield their names for the preview."""
        plan = self._plans[row.plan_id]
        if plan.pk != stored.plan:
            self._moving[plan].append(stored.id)
            yield f"plan {row.plan_id} from next month"
        if row.segment and self._lists.by_id[row.segment].pk not in stored.segments:
            self._joining[row.segment].append(stored.id)
            yield f"joins {row.segment}"
        if row.customer_id in self._imsis:
            self._edits.imsis[stored.id] = digest = self._imsis[row.customer_id]
            yield "IMSI" if digest else "IMSI removed"
        for name, old, new in zip(self._fields, stored.profile, row.profile, strict=True):
            if name == "language" and (not new or new == self._exported_language(old)):
                continue  # so that an export imports again unchanged
            if not reads_as(tuple(old) if name == "interests" else old, new):
                self._edits.values[stored.id][name] = new
                yield name

    def close_lines(self) -> int:
        """Do this before `write`, which may give their numbers to others. Returns how many."""
        ids = [self._stored[customer_id].id for customer_id in self._closing]
        if not ids:
            return 0
        if connection.in_atomic_block:  # no lock is freed until the end, so take them in order
            holders.stop_inbox()
            editing.lock(self._edits, [*ids, *self._answers[False], *self._answers[True]])
        actor = self.run.actor
        audit_log.record(
            actor=actor, action="closed lines of", subject=self._carrier, count=len(ids)
        )
        for start in range(0, len(ids), _CLOSED_AT_ONCE):
            withdrawals.close_lines(ids[start : start + _CLOSED_AT_ONCE], at=self.run.now)
        return len(ids)

    def write(self) -> None:
        at, answers = self.run.now, self._answers
        self._lists.save(self.run)
        for segment, ids in self._joining.items():
            self._lists.add(segment, ids)
        for plan, ids in self._moving.items():
            for some in in_chunks(ids):
                plans.change_many(some, plan, at=at)
            audit_log.record(
                actor=self.run.actor, action="moved customers to", subject=plan, count=len(ids)
            )
        editing.save_many(self._edits, at=at, also_lock=[*answers[False], *answers[True]])
        for some in in_chunks(answers[False]):
            withdrawals.import_refusals(some, at=self.run.now)
        for some in in_chunks(answers[True]):
            consent.import_answers(some, granted=True, at=at)
