"""The policies as an operator knows them, and switching between them."""

from datetime import datetime

from django.db import transaction

from allocation.builds.tasks import request_rebuild
from allocation.engine.policies import LIVE_POLICIES
from allocation.tables.models import TableBuild
from common import audit_log
from common.errors import Refusal
from common.models import Carrier

DESCRIPTIONS = {
    "priced": "Prices each budget and each customer's ads by the forecast. The default.",
    "paper": "The paper's Algorithm 4: follows the LP's allocation, and saves customers' ads.",
    "paper-budget": "The paper's Algorithm 1: plans for the budgets alone.",
    "paper-capacity": "The paper's Algorithm 2: plans for the customers' caps alone.",
    "greedy": "Sends whenever it may, to the highest bid.",
    "msvv": "Sends whenever it may. A bid counts for less as its budget is spent.",
    "mirror-descent": "Raises the price of any budget or cap that runs ahead of the clock.",
}


def check_policy(policy: str) -> None:
    """Refuse a name that is not a live policy's, before it is stored."""
    if policy not in LIVE_POLICIES:
        raise Refusal("unknown_policy", f"Choose one of these: {', '.join(LIVE_POLICIES)}.")


@transaction.atomic
def switch_policy(policy: str, *, actor: object, at: datetime) -> None:
    """It decides from this commit on, without tables until its first build is serving."""
    check_policy(policy)
    carrier, _ = Carrier.objects.select_for_update().get_or_create()
    if carrier.policy == policy:
        return
    changes = {"policy": [carrier.policy, policy]}
    carrier.policy = policy
    carrier.save(update_fields=["policy"])
    audit_log.record(actor=actor, action="changed", subject=carrier, changes=changes)
    request_rebuild(at=at, cause=TableBuild.Cause.CHANGE)
