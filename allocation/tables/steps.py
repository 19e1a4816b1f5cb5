"""The steps of a build: one survey, then a shard after another, in any order and on any machine.

Each step commits its results together with the deletion of its own row, so it counts exactly once.
"""

from datetime import timedelta
from functools import lru_cache

from django.db import transaction
from django.db.models import F, QuerySet
from django.db.models.functions import Now

from allocation.engine.forecast import HISTORY_DAYS
from allocation.engine.planning import Market, Survey
from allocation.engine.policies import load_planner
from allocation.tables import population, storage
from allocation.tables.catalog import current_catalog
from allocation.tables.market import from_snapshot, read_market, to_snapshot
from allocation.tables.models import OPEN, BuildStep, TableBuild
from common import revisions

Status = TableBuild.Status
_RECORDS_KEPT = timedelta(days=400)  # for reports, of prices and bounds but not of customers


def survey(step: BuildStep) -> int:
    """Settle what all customers share, and queue their shards. Returns how many there are."""
    # Imported late, like the planners: a web worker never needs numba.
    from allocation.engine.paper.expectation import with_bound

    current = revisions.current()
    catalog = current_catalog(current)
    policy = catalog.carrier.policy
    _open_build(step).update(
        status=Status.RUNNING,
        policy=policy,
        started_at=Now(),
        catalog_revision=current.get(revisions.CATALOG, ""),
    )
    at = TableBuild.objects.get(pk=step.build_id).as_of
    # By way of the snapshot, so that the survey sees just what the shards will.
    snapshot = to_snapshot(read_market(catalog, at))
    market, planner = from_snapshot(snapshot), load_planner(policy)
    census = population.take_census()
    history_days = planner.history_days if planner else HISTORY_DAYS
    sample = population.read_sample(market, history_days, census.customers)

    found, shards = Survey(summary=b""), []
    if census.customers:
        if planner:
            found, shards = planner.survey(market, sample, _last_summary(policy)), census.shards
        found = with_bound(found, market, sample)

    with transaction.atomic():
        if not _finish(step):
            return 0
        _open_build(step).update(
            customers=census.customers,
            shards=len(shards),
            market=snapshot,
            workings=found.workings,
            summary=found.summary or None,
            prices=found.prices,
            expected_spend=found.expected_spend,
            expected_queries=list(found.expected_queries),
            lp_bound=found.lp_bound,
        )
        storage.make_room(step.build_id)
        BuildStep.objects.bulk_create(
            BuildStep(build_id=step.build_id, first_customer=first, last_customer=last)
            for first, last in shards
        )
        _serve_if_complete(step)
    return len(shards)


def fill(step: BuildStep, first_customer: int, last_customer: int) -> None:
    policy, market, found = _surveyed(step.build_id)
    planner = load_planner(policy)
    assert planner is not None
    shard = population.read_shard(market, planner.history_days, first_customer, last_customer)
    rows = planner.fill(market, found, shard) if len(shard.ids) else []
    with transaction.atomic():
        if _finish(step):
            storage.write_rows(step.build_id, zip(shard.ids.tolist(), rows, strict=True))
            _open_build(step).update(shards_done=F("shards_done") + 1)
            _serve_if_complete(step)


@transaction.atomic
def fail(step: BuildStep, why: str) -> None:
    """Give the whole build up. The last good one goes on serving."""
    # Steps before their build, which is the order in which a finishing step locks them.
    BuildStep.objects.filter(build_id=step.build_id).delete()
    _open_build(step).update(
        status=Status.FAILED, error=why, finished_at=Now(), market=None, workings=None, summary=None
    )


def _open_build(step: BuildStep) -> QuerySet[TableBuild]:
    return TableBuild.objects.filter(pk=step.build_id, status__in=OPEN)


def _finish(step: BuildStep) -> bool:
    """False if another worker got there first, or the build has failed."""
    return BuildStep.objects.filter(pk=step.pk).delete()[0] == 1


def _serve_if_complete(step: BuildStep) -> None:
    complete = _open_build(step).filter(shards_done=F("shards"))
    if as_of := complete.values_list("as_of", flat=True).first():
        storage.analyse(step.build_id)
        TableBuild.objects.filter(status=Status.SERVING).update(status=Status.RETIRED, summary=None)
        over = TableBuild.objects.filter(status__in=[Status.RETIRED, Status.FAILED])
        over.filter(as_of__lt=as_of - _RECORDS_KEPT).delete()
        complete.update(status=Status.SERVING, finished_at=Now(), market=None, workings=None)


def _last_summary(policy: str) -> bytes | None:
    last = TableBuild.objects.filter(status=Status.SERVING, policy=policy).first()
    return bytes(last.summary) if last and last.summary else None


@lru_cache(maxsize=1)
def _surveyed(build_id: int) -> tuple[str, Market, Survey]:
    build = TableBuild.objects.get(pk=build_id)
    found = Survey(
        summary=bytes(build.summary or b""),
        workings=bytes(build.workings or b""),
        prices={int(campaign): price for campaign, price in build.prices.items()},
        expected_spend={int(campaign): spend for campaign, spend in build.expected_spend.items()},
        expected_queries=build.expected_queries,
        lp_bound=build.lp_bound,
    )
    return build.policy, from_snapshot(bytes(build.market or b"")), found
