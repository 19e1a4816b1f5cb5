"""A city loaded as of now, in this process's own home. Django must be set up first."""

from datetime import time, timedelta

import numpy as np
from django.db import connection
from django.utils import timezone

from adcell_site import database
from allocation.decisions import log
from allocation.scenarios.city import City
from allocation.scenarios.loading import load_scenario
from allocation.scenarios.scenario import Scenario
from allocation.tables.rebuild import rebuild_now
from benchmarks.harness import CAMPAIGNS, PLACES, say
from common import months
from common.models import Carrier
from customers import visits

_HISTORY = timedelta(days=3)
_SHARE_TO_SEND = 0.2


def load_city(customers: int) -> tuple[Scenario, list[tuple[int, int]]]:
    """The scenario, and today's first (customer, place) visit of each customer, shuffled."""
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

    days_left = (months.start_of(next_month, city.zone) - now) / _HISTORY
    with connection.cursor() as cursor:
        cursor.execute(_USE_UP_CAPS, [month, _SHARE_TO_SEND * days_left])
        cursor.execute("VACUUM ANALYZE")
    say("Building the tables")
    rebuild_now(at=timezone.now())
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
        cursor.execute("CHECKPOINT")

    day = city.visits_on(today)
    shuffled = np.random.default_rng(0).permutation(len(day.customer))
    firsts = shuffled[np.sort(np.unique(day.customer[shuffled], return_index=True)[1])]
    return scenario, list(
        zip(day.customer[firsts].tolist(), day.place[firsts].tolist(), strict=True)
    )


# Leaves each customer ads for about that share of their visits. So the policy itself skips the
# rest, which costs more than a skip at a cap does.
_USE_UP_CAPS = """
    INSERT INTO customers_usage (customer_id, month, sent, cap)
    SELECT c.id, %s, greatest(monthly_ads - greatest(round(count(v.at) * %s), 1), 0), monthly_ads
    FROM customers_customer c JOIN customers_plan p ON p.id = c.plan_id
    LEFT JOIN customers_visit v ON v.customer_id = c.id
    GROUP BY c.id, monthly_ads
"""
