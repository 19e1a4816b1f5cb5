"""What a backtest found: as a table, as JSON, as a plot, and as a file of decisions."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

from allocation.engine.bids import MICROS
from allocation.engine.comparison import Comparison, Outcome
from allocation.engine.simulator import Month, SentAd
from common.money import from_micros, money_text
from scenarios.scenario import Scenario
from tabular.writer import write_csv

DECISION_COLUMNS = ("time", "customer_id", "place_id", "advertiser_id", "charge")
_LINES: dict[str, dict[str, Any]] = {
    "priced": {"color": "#4f46e5", "linewidth": 2.8, "zorder": 3},
    "offline": {"color": "#111827", "linestyle": ":"},
}


def as_table(comparison: Comparison, currency: str) -> str:
    rows = [
        ("Policy", f"Revenue ({currency})", "Share of LP", "Ads sent", "Budget used", "Cap used"),
        *map(_cells, comparison.outcomes),
        ("hindsight LP", f"{comparison.hindsight:,.2f}", "", "", "", ""),
    ]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in rows
    )


def _cells(outcome: Outcome) -> tuple[str, ...]:
    return (
        outcome.policy,
        f"{from_micros(outcome.revenue_micros):,.2f}",
        "-" if outcome.share is None else f"{outcome.share:.3f}",
        f"{len(outcome.sales):,}",
        f"{outcome.budget_used:.1%}",
        f"{outcome.capacity_used:.1%}",
    )


def as_json(comparison: Comparison, scenario: Scenario) -> dict[str, Any]:
    return {
        "month": f"{scenario.month:%Y-%m}",
        "currency": scenario.currency,
        "hindsight": comparison.hindsight,
        "policies": [
            {
                "policy": outcome.policy,
                "revenue": money_text(from_micros(outcome.revenue_micros)),
                "share": outcome.share,
                "ads_sent": len(outcome.sales),
                "budget_used": outcome.budget_used,
                "capacity_used": outcome.capacity_used,
                "revenue_to_date": [money_text(from_micros(day)) for day in outcome.running_micros],
            }
            for outcome in comparison.outcomes
        ],
    }


def write_plot(comparison: Comparison, scenario: Scenario, path: Path) -> None:
    # Imported late: it takes as long to load as a small backtest does to run.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.5, 4.8), layout="constrained")
    axes = figure.subplots()
    axes.axhline(comparison.hindsight, color="#6b7280", linestyle="--", label="hindsight LP")
    for outcome in sorted(comparison.outcomes, key=lambda outcome: -outcome.revenue_micros):
        share = "" if outcome.share is None else f" ({outcome.share:.1%})"
        revenue = [0, *(micros / MICROS for micros in outcome.running_micros)]
        axes.plot(revenue, label=outcome.policy + share, **_LINES.get(outcome.policy, {}))
    axes.set(xlabel=f"Days into {scenario.month:%B %Y}", ylabel=f"Revenue ({scenario.currency})")
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=130)


def write_decisions(sales: Iterable[SentAd], month: Month, scenario: Scenario, path: Path) -> None:
    rows = (
        (
            datetime.fromtimestamp(sale.knock.time, scenario.zone),
            scenario.customers[month.population.ids[sale.knock.customer]].customer_id,
            scenario.places[sale.knock.place].place_id,
            scenario.advertisers[sale.campaign].advertiser_id,
            from_micros(sale.micros),
        )
        for sale in sales
    )
    with path.open("w", newline="", encoding="utf-8") as out:
        write_csv(out, DECISION_COLUMNS, rows, guard=False)
