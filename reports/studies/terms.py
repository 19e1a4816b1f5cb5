"""The terms that held in a month, so that advice about it stays the same once it is followed.

Rows come back unsaved, with that month's values in place of today's. Where a plan's limits or the
carrier's settings changed during the month, they are those under which its middle ad was sold.
A month in which nothing was sold has today's.
"""

from collections.abc import Iterable
from copy import copy
from datetime import date
from functools import cached_property

from django.db.models import Max, Min, Model

from advertisers.models import Campaign, LedgerEntry
from common.models import Carrier
from customers import rewards
from customers.models import Plan
from reports.finance.models import PlanMonth
from reports.studies.models import EarlierTerms
from reports.totals.models import UNKNOWN


class MonthTerms:
    def __init__(self, month: date) -> None:
        self._month = month
        # These hold the bills and the cost of texts that the month was closed with.
        self._counted = {row.plan_id: row for row in PlanMonth.objects.filter(month=month)}

    def carrier(self, today: Carrier) -> Carrier:
        carrier = copy(today)
        _undo_edits([carrier], since=self._middle_entry)
        if (counted := self._counted.get(UNKNOWN)) and counted.segment_cost:
            carrier.segment_cost = counted.segment_cost
        return carrier

    def plans(self) -> dict[int, Plan]:
        """Every plan, in order of id."""
        plans = {plan.pk: self.with_reward(plan) for plan in Plan.objects.order_by("pk")}
        _undo_edits(plans.values(), since=self._middle_entry)
        return plans

    def with_reward(self, today: Plan) -> Plan:
        """The plan with the month's reward and typical bill, as the margin report counts them."""
        plan = rewards.as_given(today, self._month)
        if (counted := self._counted.get(plan.pk)) and counted.monthly_bill is not None:
            plan.monthly_bill = counted.monthly_bill
        return plan

    def restore(self, campaigns: Iterable[Campaign]) -> None:
        """Give these the fees, dates and limits that they ended the month with.

        Not those of its middle, when one that was launched later was still a draft.
        """
        _undo_edits(campaigns, since=self._entries[1])

    @cached_property
    def _entries(self) -> tuple[int | None, int | None]:
        """The ids of the ledger's first and last charge for an ad of the month."""
        charges = LedgerEntry.objects.filter(month=self._month, kind=LedgerEntry.Kind.AD)
        found = charges.aggregate(first=Min("pk"), last=Max("pk"))
        return found["first"], found["last"]

    @property
    def _middle_entry(self) -> int | None:
        first, last = self._entries
        return first and last and (first + last + 1) // 2


def _undo_edits(rows: Iterable[Model], *, since: int | None) -> None:
    """Give rows of one model the values that they held at the ledger's entry `since`."""
    by_id = {row.pk: row for row in rows}
    if since is None or not by_id:
        return
    meta = next(iter(by_id.values()))._meta
    fields = {field.name: field for field in meta.concrete_fields}
    edits = EarlierTerms.objects.filter(
        subject_type=meta.model_name, subject_id__in=by_id, last_entry_id__gte=since
    )
    for id_, before in edits.order_by("-pk").values_list("subject_id", "before"):
        for name, value in before.items():
            exact = str(value) if isinstance(value, float) else value
            setattr(by_id[id_], name, fields[name].to_python(exact))
