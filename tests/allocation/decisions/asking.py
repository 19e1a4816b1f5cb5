from django.db import transaction

from allocation.decisions.deciding import decide
from allocation.decisions.models import Ad
from allocation.decisions.requests import DecisionRequest
from allocation.redemptions import bookkeeping
from common.models import Carrier
from tests import factories
from tests.factories import NOON


def ask(customer, place, at=NOON):
    """One live decision, made at `at`."""
    [answer] = decide([DecisionRequest(customer.external_id, place.external_id, at)], now=at)
    return answer


def ask_many(stays):
    """One batch of (customer, place, time), each decided at its own time."""
    requests = [DecisionRequest(who.external_id, where.external_id, at) for who, where, at in stays]
    return decide(requests, now=None)


def crowd(size):
    plan = factories.plan()
    return [factories.customer(plan=plan) for _ in range(size)]


@transaction.atomic
def redeem(answer, at=NOON):
    """The redemption of an answer's ad, at the store that it names."""
    ad = bookkeeping.lock(Ad.objects.get(pk=answer.ad_id))
    terms = {"amount": None, "channel": "api", "carrier": Carrier.load()}
    return bookkeeping.book(ad, store=ad.store, taken_at=at, at=at, **terms)
