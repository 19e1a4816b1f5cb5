"""PostgreSQL plans oddly for a table that was empty when it last looked, as on a first day."""

import pytest
from django.db import connection, transaction

from advertisers.billing import budgets
from advertisers.billing.budget_totals import Caps
from common.db.prepared import LOOKUPS_ONLY
from tests import factories
from tests.factories import NOON

DAY = NOON.date()
CAMPAIGNS = 20
LANES = 8 * CAMPAIGNS


@pytest.fixture
def campaigns(carrier):
    rows = [factories.campaign(bid=None) for _ in range(CAMPAIGNS)]
    with transaction.atomic():
        budgets.apply_terms(rows, at=NOON)
        transaction.set_rollback(True)
    with connection.cursor() as cursor:
        cursor.execute(f"ANALYZE advertisers_budgetlane; DISCARD PLANS; {LOOKUPS_ONLY}")
    return {row.pk: row for row in rows}


def lanes_read():
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables"
            " WHERE relname = 'advertisers_budgetlane'"
        )
        return cursor.fetchone()[0]


def test_budgets_are_not_dealt_again_for_each_lane(campaigns):
    balances = budgets.lock([(pk, DAY) for pk in campaigns])
    before = lanes_read()

    budgets.settle(balances.values())

    assert lanes_read() - before <= CAMPAIGNS * LANES


def test_each_charge_takes_one_lane(campaigns):
    budgets.apply_terms(campaigns.values(), at=NOON)
    peeked = budgets.read_spend(
        {pk: budgets.BudgetTerms.of(row) for pk, row in campaigns.items()}, day=DAY
    )
    charges = [budgets.Charge(pk, spend.budget, 500_000, 0) for pk, spend in peeked.items()]
    before = lanes_read()

    assert budgets.try_to_spend(charges, day=DAY, caps=Caps({}, {}, ()))

    assert lanes_read() - before <= CAMPAIGNS * LANES
    assert budgets.spent_in(DAY.replace(day=1)) == dict.fromkeys(campaigns, 500_000)
