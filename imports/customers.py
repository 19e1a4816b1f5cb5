"""Importing customers. A file never undoes a customer's own opt-out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from django.db import connection
from django.template.defaultfilters import pluralize

from allocation import withdrawals
from common import audit_log, months
from common.edits import Fault
from common.models import Carrier
from common.phones import equivalents
from customers import consent, editing, plans
from customers.consent import is_too_young
from customers.editing import CustomerEdits, NewCustomer, in_chunks
from customers.models import ConsentRecord, Customer, Membership, Plan, Segment
from customers.plans import PLAN_ID_SQL
from imports import imsis, layouts, profiles, roster
from imports.importer import Changes, Importer, Run
from imports.records import reads_as
from imports.results import Action
from imports.segments import SegmentLists
from messaging import suppression
from tabular.table import Table
from tabular.writer import Rows

_TOO_YOUNG = "under the least age to join"
_KEEPS_CONSENT = (
    f"This age is {_TOO_YOUNG}, yet the customer keeps their consent. To withdraw it, as the pages "
    "do, write no under consent."
)
_DEFAULT_LANGUAGE = str(Customer().language)
_CONSENTS = ConsentRecord._meta.db_table
_MEMBERSHIPS = Membership._meta.db_table
_COMING_PLAN = PLAN_ID_SQL.format(month="%(month)s")
# Null where only one of the two was given, since the column has no word for that.
_CONSENT = "CASE WHEN text_consent = location_consent THEN text_consent END"
_WITHDREW = f"EXISTS (SELECT FROM {_CONSENTS} WHERE customer_id = c.id AND NOT granted)"


class Customers(Importer):
    name = "customers"
    about = "Subscribers with their plans, consent and profiles. No import undoes an opt-out."
    models = (Customer,)
    columns = (*layouts.may_be_blank(layouts.CUSTOMERS, "consent"), *profiles.COLUMNS, imsis.COLUMN)
    most_rows = None

    def changes(self, table: Table, run: Run) -> Changes:
        return _CustomerChanges(table, run)

    def export_rows(self, *, at: datetime) -> Iterator[Sequence[Any]]:
        bands = dict(Customer.AgeBand.choices)
        for *customer, band, gender, interests, area, device, language in _exported(at):
            yield *customer, bands.get(band), gender, interests, area, device, language, None


def _exported(at: datetime) -> Rows:
    with connection.chunked_cursor() as cursor:
        cursor.execute(
            f"""
            SELECT external_id, phone,
                (SELECT external_id FROM {Plan._meta.db_table} WHERE id = {_COMING_PLAN}),
                (SELECT min(s.external_id) FROM {_MEMBERSHIPS} m
                 JOIN {Segment._meta.db_table} s ON s.id = m.segment_id
                 WHERE m.customer_id = c.id AND s.rules = '{{}}'),
                {_CONSENT}, age_band, gender,
                (SELECT string_agg(each, ', ') FROM jsonb_array_elements_text(interests) each),
                market_area, device, language
            FROM {Customer._meta.db_table} c WHERE phone IS NOT NULL ORDER BY id
            """,
            {"month": _next_month(at)},
        )
        yield from cursor


def _next_month(at: datetime) -> date:
    return months.next_month(months.month_of(at, Carrier.load().zone))


class _Stored(NamedTuple):
    id: int
    phone: str | None  # none once erased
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
    profile: tuple[Any, ...]


class _CustomerChanges(Changes):
    def compare(self) -> None:
        table, self._carrier = self.table, Carrier.load()
        self._fields = [column.name for column in profiles.COLUMNS if column.name in table.given]
        self._plans = Plan.objects.in_bulk(field_name="external_id")
        written = table.mentioned("customer_id")
        self._stored = self._find(written)
        table.recognise("customer_id", self._stored, "customer")
        table.refer("plan_id", self._plans, "plan")
        self._lists = SegmentLists(table, "segment")
        table.drop_repeats("customer_id")
        table.check_unique("phone")
        self._check_phones(written)
        stored_imsis = {id_: stored.imsi_digest for id_, stored in self._stored.items()}
        self._imsis = imsis.new_digests(table, stored_imsis)

        self._edits = CustomerEdits(self._fields)
        self._answers: dict[bool, list[int]] = {False: [], True: []}
        self._moving: dict[Plan, list[int]] = defaultdict(list)
        self._joining: dict[str, list[int]] = defaultdict(list)
        self._suppressed = self._find_suppressed()
        erased = Customer.objects.filter(erased_at__isnull=False)
        self._erased = set(erased.values_list("erased_phone_digest", flat=True))
        for values in table.rows(*_Row._fields[1:-1], *self._fields):
            row = _Row._make((*values[:6], values[6:]))
            if stored := self._stored.get(row.customer_id):
                self._compare_known(row, stored)
            else:
                self._compare_new(row)
        if withdrawn := len(self._answers[False]):
            self.result.warnings.append(
                f"This file withdraws the consent of {withdrawn:,} customer{pluralize(withdrawn)}. "
                "They get no more ads, their visits are deleted, and no import can give consent "
                "back. To leave a customer's consent as it is, leave the cell blank."
            )

    def _find(self, ids: set[str]) -> dict[str, _Stored]:
        columns = f"""
            id, phone, {_COMING_PLAN}, {_CONSENT},
            CASE WHEN text_consent AND location_consent THEN false ELSE {_WITHDREW} END,
            ARRAY(SELECT segment_id FROM {_MEMBERSHIPS} WHERE customer_id = c.id),
            json_build_array({", ".join(self._fields)}), age_band, imsi_digest
        """
        found = roster.find(ids, columns, month=_next_month(self.run.at))
        return {customer_id: _Stored._make(values) for customer_id, values in found.items()}

    def _check_phones(self, written: set[str]) -> None:
        """Reject a phone that is another customer's, or a respelt id whose phone differs."""
        arriving = {}
        for row, customer_id, phone in self.table.rows("customer_id", "phone"):
            stored = self._stored.get(customer_id)
            if stored and stored.phone in (phone, None):
                continue
            if stored and customer_id not in written:
                message = (
                    f"This could be the customer {customer_id}, who has another phone. Write "
                    "that id exactly, or list both customers in the file."
                )
                self.table.reject(row, "customer_id", message)
            else:
                arriving[phone] = row
        # Some countries write one mobile's number in two ways.
        for phone, row in list(arriving.items()):
            for other in equivalents(phone)[1:]:
                if (earlier := arriving.setdefault(other, row)) < row:
                    self.table.reject(row, "phone", f"Row {earlier} has the same mobile.")
        ids = dict(self.table.rows("customer_id")) if arriving else {}
        for owner, phone in roster.select("phone", arriving, "phone"):
            if ids.get(arriving[phone]) != owner:
                self.table.reject(arriving[phone], "phone", f"The customer {owner} has this phone.")

    def _find_suppressed(self) -> set[str]:
        at_stake = [
            phone
            for _, customer_id, phone in self.table.rows("customer_id", "phone")
            if not (stored := self._stored.get(customer_id))
            or not stored.consent
            or stored.phone != phone
        ]
        return set().union(*map(suppression.suppressed, in_chunks(at_stake)))

    def _was_erased(self, phone: str) -> bool:
        """Whether this phone's customer was erased. A later START does not sign them up."""
        return bool(self._erased) and suppression.digest(phone) in self._erased

    def _too_young(self, row: _Row, stored: _Stored | None = None) -> bool:
        if "age_band" in self._fields:
            return is_too_young(row.profile[self._fields.index("age_band")], self._carrier)
        return stored is not None and is_too_young(stored.age_band, self._carrier)

    def _compare_new(self, row: _Row) -> None:
        if row.phone in self._suppressed or self._was_erased(row.phone):
            self.result.count("skip", row.number, row.customer_id, "opted out, or was erased")
            return
        too_young = self._too_young(row)
        plan, agreed = self._plans[row.plan_id].pk, bool(row.consent) and not too_young
        profile = tuple(
            _DEFAULT_LANGUAGE if name == "language" and not value else value
            for name, value in zip(self._fields, row.profile, strict=True)
        )
        new = NewCustomer(row.customer_id, row.phone, plan, row.segment, agreed, profile)
        self._edits.new.append(new)
        if digest := self._imsis.get(row.customer_id):
            self._edits.new_imsis[row.customer_id] = digest
        detail = "with consent" if agreed else "without consent" + f": {_TOO_YOUNG}" * too_young
        self.result.count("add", row.number, row.customer_id, detail)

    def _compare_known(self, row: _Row, stored: _Stored) -> None:
        if stored.phone is None:
            self.result.count("skip", row.number, row.customer_id, "was erased")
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
        if row.phone != stored.phone and suppressed:
            held_back.append("the new phone has opted out, so the old one stays")
        elif row.phone != stored.phone:
            self._edits.values[stored.id]["phone"] = row.phone
            self._edits.old_phones.append(stored.phone)
            changed.append("phone")
        action: Action = "change" if changed else "skip" if held_back else "keep"
        self.result.count(action, row.number, row.customer_id, "; ".join(changed + held_back))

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
            if name == "language" and not new:
                continue
            if not reads_as(tuple(old) if name == "interests" else old, new):
                self._edits.values[stored.id][name] = new
                yield name

    def write(self) -> None:
        at, answers = self.run.at, self._answers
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
            withdrawals.import_refusals(some, at=at)
        for some in in_chunks(answers[True]):
            consent.import_answers(some, granted=True, at=at)
