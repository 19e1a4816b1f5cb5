"""Every live policy over a stored month, through the same simulator as a backtest."""

import numpy as np

from allocation.engine.bids import MICROS
from allocation.engine.comparison import Outcome, compare
from allocation.engine.forecast import HISTORY_DAYS
from allocation.engine.policies import LIVE_POLICIES
from allocation.engine.simulator import Month
from allocation.tables.catalog import current_catalog
from common.db import revisions
from common.errors import Refusal
from common.progress import Advance
from reports.studies import past
from reports.studies.models import Comparison

SAMPLE_SIZE = 3_000


def run(comparison: Comparison) -> None:
    """Fill it in, unsaved but for its progress."""
    catalog = current_catalog(revisions.current())
    terms = past.terms_in(comparison.month)
    comparison.own_budgets = bool(terms)
    month, share = past.read_month(
        comparison.month,
        terms or past.terms_today(catalog),
        catalog,
        history_days=HISTORY_DAYS,
        sample_size=SAMPLE_SIZE,
    )
    by_day, _ = np.histogram(month.population.visits.time, month.midnights)
    if not by_day.any():
        raise Refusal("no_visits", f"No visits are stored for {comparison.month:%B %Y}.")
    if not month.knocks:
        raise Refusal("no_bids", f"No campaign bids on a visit of {comparison.month:%B %Y}.")

    found = compare(month, LIVE_POLICIES, advance=_progress(comparison, month))
    comparison.sample_share, comparison.customers = share, len(month.population.ids)
    comparison.visits, comparison.days_with_visits = int(by_day.sum()), int((by_day > 0).sum())
    comparison.optimum = found.hindsight / share
    best_first = sorted(found.outcomes, key=lambda outcome: -outcome.revenue_micros)
    comparison.results = [_result(outcome, share) for outcome in best_first]
    comparison.percent_done = 100


def _result(outcome: Outcome, share: float) -> dict[str, object]:
    return {
        "policy": outcome.policy,
        "revenue": outcome.revenue_micros / MICROS / share,
        "share": outcome.share,
        "ads": round(len(outcome.sales) / share),
        "budget_used": outcome.budget_used,
        "capacity_used": outcome.capacity_used,
        "running": [micros / MICROS / share for micros in outcome.running_micros],
    }


def _progress(comparison: Comparison, month: Month) -> Advance:
    done, total = 0, month.days * len(LIVE_POLICIES)

    def advance(days: int) -> None:
        nonlocal done
        done += days
        Comparison.objects.filter(pk=comparison.pk).update(percent_done=100 * done // total)

    return advance
