from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from django.core.management import call_command
from django.db import connection

from advertisers.models import Bid, Budget, BudgetLane
from allocation.builds import population, rebuild, steps
from allocation.builds.rebuild import queue_build, rebuild_now, take_step
from allocation.engine.bids import Audience
from allocation.engine.paper.planner import PaperPlanner
from allocation.engine.planning import Fit
from allocation.engine.policies import LIVE_POLICIES
from allocation.engine.policy import Candidate, Query
from allocation.engine.priced.live import Priced
from allocation.engine.priced.parameters import PRICED
from allocation.engine.priced.planner import PricedPlanner
from allocation.tables.catalog import Catalog
from allocation.tables.market import from_snapshot, read_market, to_snapshot
from allocation.tables.models import BuildStep, CustomerTable, TableBuild
from allocation.tables.serving import serving_tables
from common.db import revisions
from common.errors import Refusal
from common.models import Carrier
from customers.models import Customer, Usage, Visit
from tests import factories
from tests.factories import NOON
from tests.months import END, START, steady_month

MARCH = date(2026, 3, 1)


def served():
    return serving_tables("paper", revisions.current())


def partitions():
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT inhrelid::regclass::text FROM pg_inherits "
            "WHERE inhparent = 'allocation_customertable'::regclass"
        )
        return [name for (name,) in cursor.fetchall()]


def test_a_build_serves_a_row_for_each_customer_and_a_price_for_each_campaign(town):
    steps_shown = []
    build = rebuild_now(at=NOON, advance=steps_shown.append)
    assert (build.status, build.customers, build.shards_done) == ("serving", 9, 3)
    assert steps_shown == [10, 0, 30, 30, 30]
    assert served().build_id == build.pk
    assert sorted(served().rows(town.ids)) == town.ids
    # 36 slots: the keen campaign can pay for 5, and the other 31 go for 0.20.
    assert build.lp_bound == pytest.approx(5 + 31 * 0.2, rel=2e-3)
    assert build.prices[str(town.keen.pk)] == pytest.approx(0.8, abs=0.02)
    assert build.prices[str(town.rich.pk)] == 0
    assert len(build.expected_queries) == 22


def test_a_build_starts_from_the_budget_and_capacity_that_are_left(town):
    budget = Budget.objects.create(campaign=town.keen, month=MARCH, amount=5, ceiling=5)
    for _ in range(2):
        BudgetLane.objects.create(budget=budget, allowance=2_500_000, spent=1_500_000)
    for customer in town.customers[:5]:
        Usage.objects.create(customer=customer, month=MARCH, sent=4, cap=4)
    Usage.objects.create(customer=town.customers[5], month=date(2026, 2, 1), sent=4, cap=4)
    assert rebuild_now(at=NOON).lp_bound == pytest.approx(2 + 14 * 0.2, rel=2e-3)
    assert sorted(served().rows(town.ids)) == town.ids[5:]


def test_a_sample_stands_for_everyone(town, monkeypatch):
    monkeypatch.setattr(population, "SAMPLE_SIZE", 3)
    build = rebuild_now(at=NOON)
    assert build.lp_bound == pytest.approx(5 + 31 * 0.2, rel=2e-3)
    assert build.expected_spend[str(town.keen.pk)] == pytest.approx(5, rel=0.01)
    assert len(served().rows(town.ids)) == 9


def test_only_reachable_customers_and_past_visits_to_open_places_are_read(town):
    segment, later = factories.segment(), NOON + timedelta(hours=1)
    Bid.objects.create(campaign=town.rich, segment=segment, amount=1)
    member = factories.customer(plan=town.plan, segments=[segment], age_band=21)
    Customer.objects.filter(pk=town.ids[0]).update(paused=True)
    Customer.objects.filter(pk=town.ids[1]).update(location_consent=False)
    Visit.objects.create(customer=member, place=town.mall, slot=later, at=later)
    yesterday = NOON - timedelta(days=1)
    closed = factories.place(active=False)
    Visit.objects.create(customer=member, place=closed, slot=yesterday, at=yesterday)

    shard = population.read_shard(read_market(Catalog(), NOON), 7, 0, member.pk)
    assert shard.ids.tolist() == [*town.ids[2:], member.pk]
    assert shard.audiences[shard.audience[-1]] == Audience(frozenset([segment.pk]), 21)
    assert sorted(shard.visits.customer.tolist()) == sorted([*range(7)] * 7)
    assert shard.visits.time.max() == yesterday.timestamp()


def test_the_market_holds_each_campaigns_own_days_and_survives_its_snapshot(town):
    short = factories.campaign(
        starts_on=date(2026, 3, 20), ends_on=date(2026, 3, 21), daily_limit=Decimal(2)
    )
    factories.campaign(ends_on=date(2026, 3, 9))
    factories.campaign(starts_on=date(2026, 4, 1))
    factories.campaign(status="paused")
    original = read_market(Catalog(), NOON)
    market = from_snapshot(to_snapshot(original))
    campaigns = market.campaigns
    assert campaigns.ids.tolist() == [town.rich.pk, town.keen.pk, short.pk]
    assert (campaigns.starts[0], campaigns.ends[0]) == (market.month_start, market.month_end)
    assert (campaigns.ends[2] - campaigns.starts[2], campaigns.daily_limit[2]) == (2 * 86_400, 2)
    assert market.bids.rules == original.bids.rules


def test_the_old_build_serves_until_the_last_shard_of_the_new_and_is_then_cleared_out(town):
    old = rebuild_now(at=NOON)
    new = queue_build(at=NOON, cause="request")
    for _ in range(5):
        assert served().build_id == old.pk
        assert len(served().rows(town.ids)) == 9
        take_step()
    assert served().build_id == new.pk
    assert take_step() is None
    assert partitions() == [f"allocation_customertable_{new.pk}"]


@pytest.mark.parametrize("stage", ["fit", "build_shard"])
def test_a_failed_build_says_why_and_leaves_the_last_good_one_serving(town, monkeypatch, stage):
    good = rebuild_now(at=NOON)
    monkeypatch.setattr(PaperPlanner, stage, lambda *arguments: 1 / 0)
    with pytest.raises(Refusal, match="failed: ZeroDivisionError: division by zero"):
        rebuild_now(at=NOON)
    assert "Traceback" in TableBuild.objects.get(status="failed").error
    assert served().build_id == good.pk
    assert partitions() == [f"allocation_customertable_{good.pk}"]
    assert not BuildStep.objects.exists()


def test_a_step_that_is_done_twice_counts_once(town):
    build = queue_build(at=NOON, cause="request")
    first = BuildStep.objects.get()
    assert (steps.fit(first), steps.fit(first)) == (4, 0)
    shard = rebuild.steps_due().last()
    for _ in range(2):
        steps.build_shard(shard)
    build.refresh_from_db()
    assert (build.shards_done, CustomerTable.objects.count()) == (1, 3)


def test_a_build_whose_shards_end_first_serves_once_it_has_its_bound(town):
    build = queue_build(at=NOON, cause="request")
    take_step()
    bound, *shards = rebuild.steps_due()
    for shard in shards:
        steps.build_shard(shard)
    assert served().build_id is None
    steps.bound(bound)
    assert served().build_id == build.pk


def test_a_step_that_keeps_killing_its_worker_fails_the_build(town):
    queue_build(at=NOON, cause="request").steps.update(attempts=rebuild.MOST_ATTEMPTS)
    take_step()
    assert "lost its worker" in TableBuild.objects.get(status="failed").error


def test_requests_share_one_build_which_waits_for_the_one_that_runs(town):
    running = queue_build(at=NOON, cause="request")
    take_step()
    waiting = queue_build(at=NOON, cause="request")
    assert queue_build(at=NOON, cause="change") == waiting != running
    assert {step.build for step in rebuild.steps_due()} == {running}
    assert rebuild_now(at=NOON) == waiting


@pytest.mark.parametrize("policy", LIVE_POLICIES)
def test_every_policy_builds_and_has_a_bound(town, policy):
    Carrier.objects.update(policy=policy)
    build = rebuild_now(at=NOON)
    assert (build.policy, build.lp_bound) == (policy, pytest.approx(11.2, rel=2e-3))


@pytest.mark.parametrize("policy", ["priced", "paper"])
@pytest.mark.parametrize("only", [None, "customer", "campaign", "place"])
def test_a_carrier_that_is_not_yet_set_up_still_builds(db, capsys, policy, only):
    factories.carrier(policy=policy)
    if only:
        getattr(factories, only)()
    call_command("rebuild_tables")
    assert f"is serving: {policy}" in capsys.readouterr().out


def test_tables_and_a_half_done_build_from_the_first_release_still_serve(monkeypatch):
    """The file holds what that release stored for a steady month with one scarce budget."""
    # With that release's gain between rebuilds, the price must be the very one that it gave.
    monkeypatch.setattr("allocation.engine.priced.live.PRICED", replace(PRICED, pacing_gain=0.2))
    with np.load(Path(__file__).with_name("release-1-build.npz")) as file:
        stored = {name: array.tobytes() for name, array in file.items()}
    policy, candidates = Priced(stored["summary"]), [Candidate(0, 0.8, 0.8, 100, 0)]

    def choose(row):
        return policy.choose(Query(START + 9 * 3600, START, END, 0, 5, 5, row, 0.5), candidates)

    choice = choose(stored["row"])
    assert (choice.price, choice.threshold) == pytest.approx((0.84964055, 0.09176819))

    market = from_snapshot(stored["market"])
    shard = steady_month(market).known_at(START, 63)
    rows = PricedPlanner().build_shard(market, Fit(stored["summary"], stored["workings"]), shard)
    assert choose(rows[0]).threshold == pytest.approx(choice.threshold, rel=0.15)
