from datetime import timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest

from allocation.builds import population
from customers.models import Visit
from tests import factories
from tests.factories import NOON


@pytest.fixture
def town(db, monkeypatch):
    """Nine regulars of one mall, in three shards, and a budget that is too small for them."""
    monkeypatch.setattr(population, "SHARD_SIZE", 3)
    factories.carrier(policy="paper")
    mall, plan = factories.place(), factories.plan(monthly_ads=4)
    customers = [factories.customer(plan=plan) for _ in range(9)]
    Visit.objects.bulk_create(
        Visit(customer=customer, place=mall, slot=at, at=at)
        for customer in customers
        for at in (NOON - timedelta(days=days) for days in range(1, 15))
    )
    return SimpleNamespace(
        mall=mall,
        plan=plan,
        customers=customers,
        ids=[customer.pk for customer in customers],
        rich=factories.campaign(bid="0.20"),
        keen=factories.campaign(bid="1.00", monthly_budget=Decimal(5)),
    )
