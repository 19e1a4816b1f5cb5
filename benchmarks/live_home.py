"""A city loaded as of now, in this process's own home. Django must be set up first."""

from datetime import time, timedelta

import numpy as np
from django.db import connection, transaction
from django.utils import timezone

from adcell_site import database
from advertisers.billing import budgets
from advertisers.models import Campaign
from allocation.decisions import log
from allocation.decisions.deciding import decide
from allocation.decisions.requests import DecisionRequest
from allocation.tables.rebuild import rebuild_now
from benchmarks.harness import CAMPAIGNS, PLACES, say
from common import months
from common.limits import DECISIONS_PER_BATCH
from common.models import Carrier
from customers import visits
from scenarios.city import City
from scenarios.loading import load_scenario
from scenarios.scenario import Scenario

_HISTORY = timedelta(days=3)

Visit = tuple[int, int]  # positions in the scenario: of a customer, and of a place


def load_city(customers: int) -> tuple[Scenario, list[Visit]]:
    """The scenario, and today's visit of each customer, shuffled."""
    say(f"Loading {customers:,} customers")
    database.start()
    database.migrate()
    now = timezone.now()
    city = City(customers=customers, places=PLACES, campaigns=CAMPAIGNS)
    today = months.day_of(now, city.zone)
    month, next_month = today.replace(day=1), months.next_month(today)
    # Dated next month, so that all its visits are history.
    scenario = city.scenario(month=next_month, start=today - _HISTORY, end=today)
    load_scenario(scenario, at=now, simulated=True)
    # So that the benchmark can run at any hour.
    Carrier.objects.update(sending_start=time(0), sending_end=time(0))
    for weeks in (visits.WEEKS, log.WEEKS):
        weeks.prepare(start=now, end=now + timedelta(days=1))

    # The rehearsal would open them in each of its batches, and undo it.
    budgets.apply_terms(Campaign.objects.all(), at=now)
    with connection.cursor() as cursor:
        cursor.execute(_LEAVE_TWO_ADS, [month])
        cursor.execute("VACUUM ANALYZE")
    say("Building the tables")
    rebuild_now(at=timezone.now())

    day = city.visits_on(today)
    shuffled = np.random.default_rng(0).permutation(len(day.customer))
    firsts = shuffled[np.sort(np.unique(day.customer[shuffled], return_index=True)[1])]
    return scenario, list(
        zip(day.customer[firsts].tolist(), day.place[firsts].tolist(), strict=True)
    )


def a_fifth_sending(scenario: Scenario, candidates: list[Visit]) -> list[Visit]:
    """Some of the visits, mixed so that one in five gets an ad. A rehearsal finds out which do."""
    say("Rehearsing the decisions")
    sent, skipped = [], []
    for start in range(0, len(candidates), DECISIONS_PER_BATCH):
        batch, now = candidates[start : start + DECISIONS_PER_BATCH], timezone.now()
        questions = [
            DecisionRequest(
                scenario.customers[who].customer_id, scenario.places[where].place_id, now
            )
            for who, where in batch
        ]
        with transaction.atomic():
            for visit, answer in zip(batch, decide(questions, now=now), strict=True):
                (sent if answer.sent else skipped).append(visit)
            transaction.set_rollback(True)
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
        cursor.execute("CHECKPOINT")
    return [visit for five in zip(sent, *[iter(skipped)] * 4, strict=False) for visit in five]


# So the policy itself skips most queries, which costs more than a skip at a cap does.
_LEAVE_TWO_ADS = """
    INSERT INTO customers_usage (customer_id, month, sent, cap)
    SELECT c.id, %s, monthly_ads - 2, monthly_ads
    FROM customers_customer c JOIN customers_plan p ON p.id = c.plan_id
"""
