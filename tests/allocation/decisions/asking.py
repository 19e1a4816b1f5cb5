from allocation.decisions.deciding import decide
from allocation.decisions.requests import DecisionRequest
from tests.factories import NOON


def ask(customer, place, at=NOON):
    """One live decision, made at `at`."""
    [answer] = decide([DecisionRequest(customer.external_id, place.external_id, at)], now=at)
    return answer
