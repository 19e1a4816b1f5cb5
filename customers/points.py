"""Points, and the discount that they earn. Lock the customer before writing an entry."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Sum

from common import months
from common.models import Carrier
from customers import consent, plans
from customers.models import Customer, Plan, PointsEntry, ScoreTier


@dataclass(frozen=True)
class Account:
    """A customer's points, and the discount that this month's statement will show for them."""

    balance: int
    plan: Plan
    took_part: bool
    tier: ScoreTier | None
    next_tier: ScoreTier | None

    @property
    def plan_discount_percent(self) -> Decimal:
        return self.plan.discount_percent if self.took_part else Decimal(0)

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
    return Account(
        balance=points,
        plan=plans.plan_in(customer, month),
        took_part=consent.held_since(customer, months.start_of(month, carrier.zone)),
        tier=next((tier for tier in reversed(tiers) if tier.min_points <= points), None),
        next_tier=next((tier for tier in tiers if tier.min_points > points), None),
    )


def balance(customer: Customer, *, month: date, carrier: Carrier) -> int:
    entries = customer.points_entries.filter(month__gte=counted_since(month, carrier))
    # A reversal can outlive, by a month, the award that it undoes.
    return max(entries.aggregate(total=Sum("points", default=0))["total"], 0)


def counted_since(month: date, carrier: Carrier) -> date:
    """The earliest month whose points still count in `month`."""
    year, months_in = divmod(month.year * 12 + month.month - carrier.points_valid_months, 12)
    return date(year, months_in + 1, 1)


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
