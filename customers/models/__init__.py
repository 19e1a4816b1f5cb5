from customers.models.consent import ConsentRecord
from customers.models.customer import Customer, Membership, Segment
from customers.models.plans import Plan, PlanChange, Usage
from customers.models.points import PointsEntry
from customers.models.visits import Visit

__all__ = [
    "ConsentRecord",
    "Customer",
    "Membership",
    "Plan",
    "PlanChange",
    "PointsEntry",
    "Segment",
    "Usage",
    "Visit",
]
