"""Points, and the discount that they earn. Lock the customer before writing an entry."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Sum

from common import months
from common.models import Carrier
from customers import plans, statements
from customers.models import Customer, Plan, PointsEntry, ScoreTier
from customers.statements import counted_since as counted_since


@dataclass(frozen=True)
class Account:
    """A customer's points, and the discount that this month's statement will show for them."""

    balance: int
    plan: Plan
    plan_discount_percent: Decimal
    days_reachable: int | None  # None unless the discount is prorated
    tier: ScoreTier | None
    next_tier: ScoreTier | None

    @property
    def points_discount_percent(self) -> Decimal:
        return self.tier.discount_percent if self.tier else Decimal(0)

    @property
    def discount_percent(self) -> Decimal:
        return min(self.plan_discount_percent + self.points_discount_percent, Decimal(100))

    @property
    def points_to_next_tier(self) -> int | None:
        return self.next_tier.min_points - self.balance if self.next_tier else None


def account(customer: Customer, *, at: datetime) -> Account:
    carrier = Carrier.load()
    month = months.month_of(at, carrier.zone)
    points = balance(customer, month=month, carrier=carrier)
    tiers = list(ScoreTier.objects.all())
    discount = statements.plan_discount(customer, month, carrier)
    return Account(
        balance=points,
        plan=plans.plan_in(customer, month),
        plan_discount_percent=discount.percent,
        days_reachable=discount.days_reachable,
        tier=next((tier for tier in reversed(tiers) if tier.min_points <= points), None),
        next_tier=next((tier for tier in tiers if tier.min_points > points), None),
    )


def balance(customer: Customer, *, month: date, carrier: Carrier) -> int:
    entries = customer.points_entries.filter(month__gte=counted_since(month, carrier))
    # A reversal can outlive, by a month, the award that it undoes.
    return max(entries.aggregate(total=Sum("points", default=0))["total"], 0)


def earned(plan: Plan, amount: Decimal | None, *, carrier: Carrier) -> int:
    points = plan.points_per_redemption + int(plan.points_rate * (amount or 0))
    return min(points, carrier.max_points)


def post(points: int, *, customer: Customer, redemption_id: int, month: date, at: datetime) -> None:
    """Negative points reverse an award."""
    if points:
        PointsEntry.objects.create(
            customer=customer,
            kind=PointsEntry.Kind.AWARD if points > 0 else PointsEntry.Kind.REVERSAL,
            points=points,
            redemption_id=redemption_id,
            month=month,
            at=at,
        )
