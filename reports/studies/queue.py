"""Asking for studies. `running` works through those that are due."""

from datetime import date, datetime, timedelta
from typing import Any, TypeVar

from django.db import transaction

from common import audit_log, months
from common.db import locks
from common.errors import Refusal
from common.models import Carrier
from customers.models import Plan
from customers.rewards import Reward
from reports.period import Period
from reports.studies.models import OPEN, Comparison, Hindsight, Inventory, Study, WhatIf
from reports.studies.terms import MonthTerms
from reports.totals.models import DayTotal

Status = Study.Status

S = TypeVar("S", Comparison, WhatIf)

MOST_WAITING = 10  # comparisons, or what-ifs
_FRESH_FOR = timedelta(minutes=15)


@transaction.atomic
def ask_for_comparison(*, month: date, actor: object, at: datetime) -> Comparison:
    """Queue a comparison of the policies on a month, or return one that is under way."""
    comparison = _ask(Comparison, {"month": month}, actor=actor, at=at)
    ask_for_hindsight(first=month, last=comparison.period.last, at=at)
    return comparison


@transaction.atomic
def ask_for_what_if(
    *, month: date, plan: Plan, actor: object, at: datetime, **terms: Any
) -> WhatIf:
    """Queue a what-if for a plan and a month. `terms` are the fields of `WhatIf` that change."""
    plan = MonthTerms(month).with_reward(plan)
    reward = Reward.of(plan, Carrier.load().currency)
    amount = terms.get("reward_amount")
    if (amount if reward.is_discount else terms.get("discount_percent")) is not None:
        raise Refusal("other_reward", f"{plan} gave a {reward.kind} then, so change that instead.")
    if amount is not None and amount % reward.step:
        raise Refusal("invalid", f"The {reward.kind} can change only in steps of {reward.step}.")
    if reward.is_discount and plan.monthly_bill is None:
        detail = f"Set the typical monthly bill of {plan} first: its discount is a share of that."
        raise Refusal("no_bill", detail)
    question = {"month": month, "plan_id": plan.pk, "plan_name": plan.name, **terms}
    return _ask(WhatIf, question, actor=actor, at=at)


def _ask(model: type[S], fields: dict[str, Any], *, actor: object, at: datetime) -> S:
    month, today = fields["month"], months.day_of(at, Carrier.load().zone)
    if month > today:
        raise Refusal("month_not_begun", f"{month:%B %Y} has not begun. Choose an earlier month.")
    locks.hold_until_commit("ask for a study")
    under_way = model._default_manager.filter(status__in=OPEN)
    if study := under_way.filter(**fields).first():
        return study
    if under_way.count() >= MOST_WAITING:
        raise Refusal("too_many", f"{MOST_WAITING} are under way already. Wait for one to finish.")
    last_day = today if month == today.replace(day=1) else None
    study = model._default_manager.create(**fields, last_day=last_day, as_of=at)
    audit_log.record(actor=actor, action="requested", subject=study)
    return study


def inventory_of(month: date, *, at: datetime) -> Inventory:
    """The month's stored inventory, queued for working out if it is missing or no longer fresh."""
    inventory, _ = Inventory.objects.get_or_create(month=month, defaults={"as_of": at})
    if not inventory.is_open and not inventory.as_of <= at < inventory.as_of + _FRESH_FOR:
        _ask_again(inventory, at=at)
        inventory.refresh_from_db()
    return inventory


def _ask_again(study: Hindsight | Inventory, *, at: datetime) -> None:
    closed = type(study).objects.filter(pk=study.pk).exclude(status__in=OPEN)
    closed.update(status=Status.QUEUED, as_of=at, attempts=0, error="")


def ask_for_hindsight(*, first: date, last: date, at: datetime) -> None:
    """Queue the hindsight optimum of some days of one month, unless the stored one will do."""
    hindsight, _ = Hindsight.objects.get_or_create(first=first, last=last, defaults={"as_of": at})
    if is_stale(hindsight, Carrier.load(), at=at):
        _ask_again(hindsight, at=at)


def is_stale(hindsight: Hindsight, carrier: Carrier, *, at: datetime) -> bool:
    if hindsight.is_open or abs(at - hindsight.as_of) < _FRESH_FOR:
        return False
    _, end = months.day_bounds(hindsight.last, carrier.zone)
    return hindsight.status == Status.FAILED or not end <= hindsight.as_of <= at


def ask_for_last_month(*, at: datetime) -> None:
    """Queue last month's hindsight optimum, before its bids change and its visits are pruned."""
    first, last = Period.month_before(months.day_of(at, Carrier.load().zone))
    days = DayTotal.objects.filter(day__range=(first, last)).exclude(reasons={})
    failed = Hindsight.objects.filter(first=first, last=last, status=Status.FAILED)
    if days.exists() and not days.filter(settled=False).exists() and not failed.exists():
        ask_for_hindsight(first=first, last=last, at=at)
