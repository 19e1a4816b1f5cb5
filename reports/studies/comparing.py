"""Every live policy over a stored month, through the same simulator as a backtest."""

from dataclasses import replace
from itertools import accumulate
from typing import Any

from allocation.engine.bids import MICROS
from allocation.engine.forecast import HISTORY_DAYS
from allocation.engine.policies import LIVE_POLICIES
from allocation.engine.simulator import Simulation
from allocation.tables.catalog_keeper import current_catalog
from reports.studies import past
from reports.studies.models import Comparison, Hindsight
from reports.studies.responses import learnt_responses

SAMPLE_SIZE = 3_000


def run(comparison: Comparison) -> None:
    """Simulate the month under every live policy, and put the results on `comparison`, unsaved."""
    period = comparison.period
    stored = past.read(
        comparison.month, current_catalog(), history_days=HISTORY_DAYS, sample_size=SAMPLE_SIZE
    )
    month = stored.days(period, until=comparison.as_of)
    month = replace(month, responses=learnt_responses(stored, at=comparison.as_of))
    by_day = past.visits_by_day(month)

    advance = comparison.reporting(steps=month.days * len(LIVE_POLICIES))
    hindsight = Hindsight.objects.filter(first=period.first, last=period.last).first()
    comparison.optimum = hindsight.optimum if hindsight else None
    results = [
        _result(policy, Simulation(month).run(policy, advance), stored.share, comparison)
        for policy in LIVE_POLICIES
    ]
    comparison.results = sorted(results, key=lambda result: -result["income"])
    comparison.sample_share, comparison.customers = stored.share, len(month.population.ids)
    comparison.visits, comparison.days_with_visits = sum(by_day), sum(map(bool, by_day))
    comparison.own_budgets, comparison.percent_done = stored.own_budgets, 100


def _result(policy: str, run: Simulation, share: float, comparison: Comparison) -> dict[str, Any]:
    """One policy's figures from its simulation, scaled from the sample to all customers."""
    month, ads = run.month, run.ads
    skipped = (month.calendar[0].date - comparison.month).days
    daily = [0] * (skipped + month.days)
    for ad in ads:
        daily[skipped + ad.query.day] += ad.micros + ad.fee
    charges, fees = sum(ad.micros for ad in ads), sum(ad.fee for ad in ads)
    revenue = charges / MICROS / share
    return {
        "policy": policy,
        "revenue": revenue,
        "share": revenue / comparison.optimum if comparison.optimum else None,
        "ads": round(len(ads) / share),
        "budget_used": charges / (sum(month.budgets.values()) or 1),
        "capacity_used": len(ads) / (int(month.population.capacity_left.sum()) or 1),
        "redemptions": round(sum(ad.redeemed_at is not None for ad in ads) / share),
        "fees": fees / MICROS / share,
        "income": (charges + fees) / MICROS / share,
        "running": [micros / MICROS / share for micros in accumulate(daily)],
    }
