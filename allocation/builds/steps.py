"""The steps of a build: one fit, then the bound and the shards, in any order and anywhere.

Each step commits its results together with the deletion of its own row, so it counts exactly once.
"""

from dataclasses import replace
from datetime import timedelta
from functools import lru_cache

from django.db import transaction
from django.db.models import F, QuerySet
from django.db.models.functions import Now

from allocation.builds import population
from allocation.engine.forecast import HISTORY_DAYS, traffic_curve
from allocation.engine.planning import Fit, Market
from allocation.engine.policies import load_planner
from allocation.tables import storage
from allocation.tables.catalog_changes import MARKET_TOPICS, joined_tokens
from allocation.tables.catalog_keeper import current_catalog
from allocation.tables.market import from_snapshot, read_market, to_snapshot
from allocation.tables.models import OPEN, BuildStep, TableBuild
from common.db import revisions

Kind = BuildStep.Kind
Status = TableBuild.Status
_RECORDS_KEPT = timedelta(days=400)  # for reports, of prices and bounds but not of customers


def fit(step: BuildStep) -> int:
    """Settle what all customers share, and queue the other steps. Returns how many there are."""
    current = revisions.current()
    catalog = current_catalog(current)
    policy = catalog.carrier.policy
    _open_build(step).update(
        status=Status.RUNNING,
        policy=policy,
        started_at=Now(),
        catalog_revision=joined_tokens(current, MARKET_TOPICS),
    )
    at = TableBuild.objects.get(pk=step.build_id).as_of
    # By way of the snapshot, so that the fit sees just what the shards will.
    snapshot = to_snapshot(read_market(catalog, at))
    market, planner = from_snapshot(snapshot), load_planner(policy)
    census = population.take_census()

    found, shards = Fit(summary=b""), []
    if planner and census.customers:
        sample = population.read_sample(market, planner.history_days, census.customers)
        if planner.history_days and any(terms.fee for terms in market.campaigns.terms):
            sample = replace(sample, ad_totals=population.read_ad_totals(market, HISTORY_DAYS))
        found, shards = planner.fit(market, sample, _last_summary(policy)), census.shards
    following = [BuildStep(build_id=step.build_id, kind=Kind.BOUND)] if census.customers else []
    following += [
        BuildStep(build_id=step.build_id, kind=Kind.SHARD, first_customer=first, last_customer=last)
        for first, last in shards
    ]

    with transaction.atomic():
        if not _finish(step):
            return 0
        _open_build(step).update(
            customers=census.customers,
            shards=len(shards),
            market=snapshot,
            fit_state=found.fit_state,
            summary=found.summary or None,
            prices=found.prices,
            expected_spend=found.expected_spend,
        )
        storage.make_room(step.build_id)
        BuildStep.objects.bulk_create(following)
        _serve_if_complete(step)
    return len(following)


def bound(step: BuildStep) -> None:
    """Store the build's traffic forecast, its LP bound and the redemption model's test."""
    # Imported late, like the planners: a web worker never needs numba.
    from allocation.engine.paper.expectation import expect
    from allocation.engine.redemption.calibration import calibrate

    _, market, _ = _load_fit(step.build_id)
    customers = TableBuild.objects.values_list("customers", flat=True).get(pk=step.build_id)
    sample = population.read_sample(market, HISTORY_DAYS, customers)
    expected, traffic = expect(market, sample), traffic_curve(market, sample)
    calibration = calibrate(market, sample)
    with transaction.atomic():
        if _finish(step):
            _open_build(step).update(
                lp_bound=expected.revenue,
                expected_queries=expected.queries,
                traffic=traffic.to_bytes(),
                calibration=calibration,
            )
            _serve_if_complete(step)


def build_shard(step: BuildStep) -> None:
    """Work out and store the rows of one shard of customers."""
    policy, market, found = _load_fit(step.build_id)
    planner = load_planner(policy)
    first, last = step.first_customer, step.last_customer
    assert planner is not None and first is not None and last is not None
    shard = population.read_shard(market, planner.history_days, first, last)
    rows = planner.build_shard(market, found, shard) if len(shard.ids) else []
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
        status=Status.FAILED,
        error=why,
        finished_at=Now(),
        market=None,
        fit_state=None,
        summary=None,
    )


def _open_build(step: BuildStep) -> QuerySet[TableBuild]:
    """The step's build as a queryset, which is empty once it is served or has failed."""
    return TableBuild.objects.filter(pk=step.build_id, status__in=OPEN)


def _finish(step: BuildStep) -> bool:
    """Delete the step's row. False if another worker got there first, or the build has failed."""
    return BuildStep.objects.filter(pk=step.pk).delete()[0] == 1


def _serve_if_complete(step: BuildStep) -> None:
    """If no step is left, serve the build and retire the last. Update the build's row first.

    That takes its lock, so of two last steps the second sees the first.
    """
    complete = _open_build(step).exclude(pk__in=BuildStep.objects.values("build"))
    if as_of := complete.values_list("as_of", flat=True).first():
        storage.analyse(step.build_id)
        TableBuild.objects.filter(status=Status.SERVING).update(
            status=Status.RETIRED, summary=None, traffic=None, calibration=None
        )
        over = TableBuild.objects.filter(status__in=[Status.RETIRED, Status.FAILED])
        over.filter(as_of__lt=as_of - _RECORDS_KEPT).delete()
        complete.update(status=Status.SERVING, finished_at=Now(), market=None, fit_state=None)


def _last_summary(policy: str) -> bytes | None:
    last = TableBuild.objects.filter(status=Status.SERVING, policy=policy).first()
    return bytes(last.summary) if last and last.summary else None


@lru_cache(maxsize=1)
def _load_fit(build_id: int) -> tuple[str, Market, Fit]:
    """Read back what a build's first step stored: its policy, its market and its fit."""
    build = TableBuild.objects.get(pk=build_id)
    found = Fit(
        summary=bytes(build.summary or b""),
        fit_state=bytes(build.fit_state or b""),
        prices={int(campaign): price for campaign, price in build.prices.items()},
        expected_spend={int(campaign): spend for campaign, spend in build.expected_spend.items()},
    )
    return build.policy, from_snapshot(bytes(build.market or b"")), found
