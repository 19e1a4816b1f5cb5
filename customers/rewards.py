"""What a plan gives in return for ads: a discount off the bill, a credit, or a named bundle.

`customers.statements` works out how much of it a customer earns in a month.
"""

from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal
from typing import NamedTuple

from django.utils.translation import gettext

from common import display, limits, local_formats
from common.money import coin, rounded
from customers.models import Plan, ScoreTier, Statement
from customers.models.plans import RewardKind
from messaging.languages import writing

FIELDS = ("discount_percent", "credit", "bundle_name", "bundle_size", "bundle_cost")


@dataclass(frozen=True)
class Reward:
    """So many percent of a bill, so much money, or so many units of a bundle."""

    kind: str
    amount: Decimal
    currency: str
    bundle_name: str = ""
    single: bool = False  # a bundle of one, whose name has no number before it

    @classmethod
    def of(cls, plan: Plan, currency: str) -> "Reward":
        """The plan's reward for a whole month."""
        if plan.credit is not None:
            return cls(RewardKind.CREDIT, plan.credit, currency)
        if plan.bundle_name:
            size = plan.bundle_size or 1
            return cls(RewardKind.BUNDLE, Decimal(size), currency, plan.bundle_name, size == 1)
        return cls(RewardKind.DISCOUNT, Decimal(plan.discount_percent), currency)

    def __str__(self) -> str:
        """Such as 5%, €2.50 or 500 MB of data."""
        if self.is_discount:
            return local_formats.per_hundred(self.amount)
        if self.kind == RewardKind.CREDIT:
            return display.exact_money(self.amount, self.currency)
        name = writing.bundle_name(self.bundle_name)
        if self.single and self.amount == 1:
            return name
        return f"{local_formats.number(self.amount)}{' x' * self.single} {name}"

    @property
    def in_words(self) -> str:
        """With what the amount is of, in the active language: 5% off your bill, €2.50 of credit."""
        if self.is_discount:
            return gettext("%(discount)s off your bill") % {"discount": self}
        if self.kind == RewardKind.CREDIT:
            return gettext("%(amount)s of credit") % {"amount": self}
        return str(self)

    @property
    def is_discount(self) -> bool:
        return self.kind == RewardKind.DISCOUNT

    @property
    def step(self) -> Decimal:
        """The least amount that can be given."""
        if self.kind == RewardKind.CREDIT:
            return coin(self.currency)
        return Decimal("0.01") if self.is_discount else Decimal(1)

    def resized(self, amount: Decimal) -> "Reward":
        return replace(self, amount=amount)

    def at_most(self, amount: Decimal | float) -> "Reward":
        """The largest reward of this kind that is within `amount`."""
        return self.resized(Decimal(f"{amount:.6f}").quantize(self.step, ROUND_DOWN))

    def bonus(self, tier: ScoreTier | None) -> "Reward":
        """What a points tier adds to this, a whole month's reward."""
        if tier is None:
            return self.resized(Decimal(0))
        if self.is_discount:
            return self.resized(tier.discount_percent)
        percent = tier.discount_percent if tier.bonus_percent is None else tier.bonus_percent
        return self.resized((self.amount * percent / 100).quantize(self.step, ROUND_HALF_UP))


class Earned(NamedTuple):
    """A customer's reward for one month, in its two parts."""

    plan: Reward
    points: Reward

    @classmethod
    def on(cls, statement: Statement, currency: str) -> "Earned":
        single = statement.reward == RewardKind.BUNDLE and statement.full_amount == 1
        reward = Reward(statement.reward, Decimal(0), currency, statement.bundle_name, single)
        parts = (statement.plan_amount, statement.points_amount)
        if reward.is_discount:
            parts = (statement.plan_discount_percent, statement.points_discount_percent)
        return cls(*map(reward.resized, parts))

    @property
    def total(self) -> Reward:
        amount = self.plan.amount + self.points.amount
        return self.plan.resized(min(amount, Decimal(100)) if self.plan.is_discount else amount)


def as_given(plan: Plan, month: date) -> Plan:
    """A copy of the plan with the reward on the month's statements. An open month has today's."""
    then, issued = copy(plan), Statement.objects.filter(month=month, plan=plan).order_by("customer")
    # One who took no part has a discount of 0, whatever the plan's was.
    earned = issued.exclude(full_amount=None, plan_discount_percent=0)
    if statement := earned.first() or issued.first():
        bundle = statement.reward == RewardKind.BUNDLE
        whole = statement.full_plan_discount_percent
        then.discount_percent = statement.plan_discount_percent if whole is None else whole
        then.credit = None if bundle else statement.full_amount
        then.bundle_name = statement.bundle_name
        then.bundle_size = int(statement.full_amount or 1) if bundle else None
        then.bundle_cost = statement.full_cost if bundle else None
    return then


def bundle_names() -> list[str]:
    """The names of the plans' bundles, for the operator to translate."""
    return sorted(set(Plan.objects.values_list("bundle_name", flat=True)) - {""})


def cost(plan: Plan) -> Decimal | None:
    """What a whole month's reward costs the carrier. None for a discount off an unknown bill."""
    if plan.credit is not None:
        return plan.credit
    if plan.bundle_name:
        return plan.bundle_cost
    if plan.discount_percent and plan.monthly_bill is None:
        return None
    return Decimal(plan.discount_percent) * (plan.monthly_bill or 0) / 100


def faults(plan: Plan, currency: str) -> dict[str, str]:
    """By field, what is wrong with a plan's reward."""
    only_one = "A plan gives one reward: a discount, a credit or a bundle. Clear the others."
    if plan.credit is not None:
        if plan.discount_percent or plan.bundle_name:
            return {"credit": only_one}
        if (
            not 0 < plan.credit <= limits.LARGEST_BID
            or rounded(plan.credit, currency) != plan.credit
        ):
            detail = (
                f"from {coin(currency)} to {limits.LARGEST_BID:,}, in whole coins of {currency}"
            )
            return {"credit": f"Give an amount {detail}."}
    if not plan.bundle_name:
        unnamed = plan.bundle_size or plan.bundle_cost
        return {"bundle_name": "Name the bundle, or clear its size and cost."} if unnamed else {}
    if plan.discount_percent:
        return {"bundle_name": only_one}
    if plan.bundle_cost is None or plan.bundle_cost > limits.LARGEST_BID:
        return {"bundle_cost": f"Give what the bundle costs you, from 0 to {limits.LARGEST_BID:,}."}
    return {}
