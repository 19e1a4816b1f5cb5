from customers.models.consent import ConsentRecord
from customers.models.customer import Customer, Membership, Segment
from customers.models.plans import Plan, PlanChange, Usage
from customers.models.points import PointsEntry, ScoreTier
from customers.models.statements import Statement
from customers.models.visits import Visit

__all__ = [
    "ConsentRecord",
    "Customer",
    "Membership",
    "Plan",
    "PlanChange",
    "PointsEntry",
    "ScoreTier",
    "Segment",
    "Statement",
    "Usage",
    "Visit",
]
