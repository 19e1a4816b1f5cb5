from customers.models.consent import ConsentRecord
from customers.models.customer import Customer, Membership, Segment
from customers.models.geofences import Crossing, Subscription
from customers.models.joining import Code, Signup
from customers.models.plans import Plan, PlanChange, Usage
from customers.models.points import PointsEntry, ScoreTier
from customers.models.statements import Statement
from customers.models.visits import Presence, Visit

__all__ = [
    "Code",
    "ConsentRecord",
    "Crossing",
    "Customer",
    "Membership",
    "Plan",
    "PlanChange",
    "PointsEntry",
    "Presence",
    "ScoreTier",
    "Segment",
    "Signup",
    "Statement",
    "Subscription",
    "Usage",
    "Visit",
]
