"""Each plan's margin: charges and fees, less rewards, points and texts."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from common import months
from common.models import Carrier
from common.money import PLACES
from customers.models import Plan
from customers.rewards import Reward, as_given
from reports.finance.models import PlanMonth


@dataclass(frozen=True)
class Margin:
    """Amounts are exact. The cost of a discount is None while the plan's typical bill is unset."""

    month: date
    plan: Plan | None  # None for texts to other phones, and for a total
    customers: int
    ads: int
    charges: Decimal
    fees: Decimal
    text_cost: Decimal
    discounts: Decimal | None  # or what its credits or bundles cost
    points: Decimal | None  # what the points tiers added to that

    @property
    def income(self) -> Decimal:
        return self.charges + self.fees

    @property
    def margin(self) -> Decimal | None:
        if self.discounts is None or self.points is None:
            return None
        return self.income - self.discounts - self.points - self.text_cost

    @property
    def loses_money(self) -> bool:
        return (self.margin or 0) < 0

    @cached_property
    def plan_as_given(self) -> Plan | None:
        """The plan with the month's reward, which may not be today's."""
        return self.plan and as_given(self.plan, self.month)

    @property
    def break_even_discount(self) -> Decimal | None:
        """The plan's discount, credit or bundle size at which the margin would have been zero."""
        if not (self.plan_as_given and self.discounts and self.margin is not None):
            return None
        full = Reward.of(self.plan_as_given, currency="")
        return full.amount * break_even_share(full, self.margin, self.discounts, self.points or 0)


def break_even_share(reward: Reward, margin: Any, rewards: Any, points: Any) -> Any:
    """By what to multiply a reward for a margin of zero, given what it and the points cost.

    What points add is a share of a credit or a bundle, so it shrinks with those.
    """
    return max(1 + margin / (rewards if reward.is_discount else rewards + points), 0)


def margins(carrier: Carrier, month: date | None = None) -> list[Margin]:
    """Of one month or all, the latest first, and then by the plan's name."""
    plans = Plan.objects.in_bulk()
    rows = PlanMonth.objects.exclude(refreshed_at=None)
    found = [
        _margin(row, plans.get(row.plan_id), carrier)
        for row in (rows if month is None else rows.filter(month=month))
        if row.customers or row.charges or row.fees or row.segments
    ]
    found.sort(key=lambda each: (each.plan is None, each.plan.name if each.plan else ""))
    return sorted(found, key=lambda each: each.month, reverse=True)


def total(month: date, parts: Iterable[Margin]) -> Margin:
    parts = list(parts)
    columns = ([getattr(part, field.name) for part in parts] for field in fields(Margin)[2:])
    return Margin(month, None, *(None if None in each else sum(each) for each in columns))  # type: ignore[arg-type]


def _margin(row: PlanMonth, plan: Plan | None, carrier: Carrier) -> Margin:
    bill = plan.monthly_bill if plan and row.monthly_bill is None else row.monthly_bill

    def in_money(percent: Decimal, cost: Decimal) -> Decimal | None:
        if percent and bill is None:
            return None
        return round((cost + percent * (bill or 0) / 100) * _elapsed(row, carrier), PLACES)

    return Margin(
        *(row.month, plan, row.customers, row.ads, row.charges, row.fees),
        text_cost=row.segments * (row.segment_cost or carrier.segment_cost),
        discounts=in_money(row.plan_percent, row.plan_cost),
        points=in_money(row.points_percent, row.points_cost),
    )


def _elapsed(row: PlanMonth, carrier: Carrier) -> Decimal:
    """A month so far bears only its share of the discounts, or every plan would seem to lose."""
    start, end = months.month_bounds(row.month, carrier.zone)
    share = ((row.refreshed_at or end) - start) / (end - start)
    return Decimal(1) if row.closed else Decimal(f"{min(max(share, 0), 1):.6f}")
