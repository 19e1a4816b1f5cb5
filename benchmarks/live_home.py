"""A city loaded as of now, in this process's own home. Django must be set up first."""

import multiprocessing
from dataclasses import replace
from datetime import time, timedelta
from decimal import Decimal
from time import sleep

import numpy as np
from django.db import connection, transaction
from django.utils import timezone

from adcell_site import database
from advertisers import fences
from advertisers.billing import budgets
from advertisers.models import Advertiser, Bid, Campaign, Store
from allocation.builds.rebuild import rebuild_now, take_step
from allocation.decisions import log
from allocation.decisions.deciding import decide
from allocation.decisions.requests import DecisionRequest
from allocation.engine.bids import DAY_MINUTES, EVERY_DAY
from benchmarks.harness import CAMPAIGNS, PLACES, say
from common import months
from common.limits import DECISIONS_PER_BATCH
from common.models import Carrier
from customers import visits
from customers.models import Customer, Plan, Usage
from places.geometry import METRES_PER_DEGREE
from scenarios.city import City
from scenarios.loading import load_scenario
from scenarios.scenario import Scenario

_HISTORY = timedelta(days=3)
_STORES_IN_A_CHAIN = 500
_STORE_RADIUS_M = 100
_STORES_WITHIN_M = 600  # north and east of a place

Visit = tuple[int, int]  # positions in the scenario: of a customer, and of a place


def load_city(
    customers: int,
    *,
    campaigns: int = CAMPAIGNS,
    places: int = PLACES,
    simulated: bool = True,
    with_imsis: bool = False,
) -> tuple[Scenario, list[Visit]]:
    """The scenario, and today's visit of each customer, shuffled."""
    say(f"Loading {customers:,} customers")
    database.start()
    database.migrate()
    now = timezone.now()
    city = City(customers=customers, places=places, campaigns=campaigns)
    today = months.day_of(now, city.zone)
    # Dated next month, so that all its visits are history.
    scenario = city.scenario(month=months.next_month(today), start=today - _HISTORY, end=today)
    if with_imsis:
        rows = [row._replace(more={"imsi": imsi(n)}) for n, row in enumerate(scenario.customers)]
        scenario = replace(scenario, customers=rows)
    load_scenario(scenario, at=now, simulated=simulated)
    # So that the benchmark can run at any hour.
    Carrier.objects.update(sending_start=time(0), sending_end=time(0))
    for weeks in (visits.WEEKS, log.WEEKS):
        weeks.prepare(start=now, end=now + timedelta(days=1))

    day = city.visits_on(today)
    shuffled = np.random.default_rng(0).permutation(len(day.customer))
    firsts = shuffled[np.sort(np.unique(day.customer[shuffled], return_index=True)[1])]
    return scenario, list(
        zip(day.customer[firsts].tolist(), day.place[firsts].tolist(), strict=True)
    )


def imsi(subscriber: int) -> str:
    """In the network that is set aside for tests. Customers come first, by their positions."""
    return f"00101{subscriber:010d}"


def add_store_fences(scenario: Scenario, count: int, *, seed: int = 0) -> None:
    """Chains of stores near the city's places. Each chain bids on whoever lingers near one."""
    say(f"Adding {count:,} store fences")
    rng = np.random.default_rng(seed)
    chains = Advertiser.objects.order_by("pk")[: -(-count // _STORES_IN_A_CHAIN)]
    owners = list(chains.values_list("pk", flat=True))
    near = np.array([(place.latitude, place.longitude) for place in scenario.places])
    near = near[rng.integers(len(near), size=count)]
    offsets = rng.uniform(-1, 1, (count, 2)) * _STORES_WITHIN_M / METRES_PER_DEGREE
    offsets[:, 1] /= np.cos(np.radians(near[:, 0]))
    stores = [
        Store(
            advertiser_id=owners[row % len(owners)],
            name=f"Branch {row}",
            latitude=latitude,
            longitude=longitude,
            radius_m=_STORE_RADIUS_M,
            opening_hours=[[EVERY_DAY, 0, DAY_MINUTES - 1]],
            found_timezone=scenario.zone.key,
        )
        for row, (latitude, longitude) in enumerate((near + offsets).tolist())
    ]
    with transaction.atomic():
        fences.sync(Store.objects.bulk_create(stores, 2_000))
        Bid.objects.bulk_create(
            Bid(campaign=campaign, near=Bid.Near.STORES, amount=Decimal("0.30"))
            for campaign in Campaign.objects.filter(advertiser__in=owners, bids__near="").distinct()
        )


def leave_two_ads_each() -> None:
    """So that the policy itself skips most queries, which costs more than a skip at a cap."""
    month = months.month_of(timezone.now(), Carrier.load().zone)
    usage, customer, plan = (model._meta.db_table for model in (Usage, Customer, Plan))
    with connection.cursor() as cursor:
        cursor.execute(
            f"INSERT INTO {usage} (customer_id, month, sent, cap) "
            f"SELECT c.id, %s, monthly_ads - 2, monthly_ads FROM {customer} c "
            f"JOIN {plan} p ON p.id = c.plan_id ON CONFLICT DO NOTHING",
            [month],
        )


def build_tables() -> None:
    # A rehearsal would open the budgets in each of its batches, and undo it.
    budgets.apply_terms(Campaign.objects.all(), at=timezone.now())
    tidy()
    say("Building the tables")
    connection.close()
    helper = multiprocessing.get_context("fork").Process(target=_take_steps, daemon=True)
    helper.start()
    rebuild_now(at=timezone.now())
    helper.terminate()
    helper.join()


def _take_steps() -> None:
    """Stand in for a second worker, so that a large city is ready sooner."""
    while True:
        if take_step() is None:
            sleep(0.2)


def tidy() -> None:
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
        cursor.execute("CHECKPOINT")


def request(scenario: Scenario, visit: Visit) -> DecisionRequest:
    customer, place = scenario.customers[visit[0]], scenario.places[visit[1]]
    return DecisionRequest(customer.customer_id, place.place_id, timezone.now())


def a_fifth_sending(scenario: Scenario, candidates: list[Visit]) -> list[Visit]:
    """Some of the visits, mixed so that one in five gets an ad. A rehearsal finds out which do."""
    say("Rehearsing the decisions")
    sent, skipped = [], []
    for start in range(0, len(candidates), DECISIONS_PER_BATCH):
        batch = candidates[start : start + DECISIONS_PER_BATCH]
        with transaction.atomic():
            answers = decide([request(scenario, visit) for visit in batch], now=timezone.now())
            for visit, answer in zip(batch, answers, strict=True):
                (sent if answer.sent else skipped).append(visit)
            transaction.set_rollback(True)
    tidy()
    return [visit for five in zip(sent, *[iter(skipped)] * 4, strict=False) for visit in five]
