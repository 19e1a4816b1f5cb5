"""A scenario's month through the engine alone, with no database."""

import json
from collections.abc import Sequence
from pathlib import Path

from allocation.engine.comparison import compare
from allocation.engine.policies import ALL_POLICIES, DEFAULT_POLICY
from common.errors import Refusal
from common.progress import progress
from scenarios import results
from scenarios.files import print_notes, read_scenario
from scenarios.sightings import with_found_visits
from scenarios.to_engine import month_of_scenario

_PLOT_ENDINGS = (".png", ".svg", ".pdf")


def backtest(
    *,
    folder: Path,
    policies: Sequence[str] = (),
    seed: int = 0,
    decisions: Path | None = None,
    json_file: Path | None = None,
    plot: Path | None = None,
    print_json: bool = False,
    visits: Path | None = None,
) -> str:
    """Run the policies, write the files that were asked for, and return the text to print."""
    policies = list(dict.fromkeys(policies or ([DEFAULT_POLICY] if decisions else ALL_POLICIES)))
    if decisions and len(policies) > 1:
        raise Refusal("many_policies", "--decisions takes one --policy, since a file holds one.")
    if seed < 0:
        raise Refusal("bad_seed", "--seed must be 0 or more.")
    if plot and plot.suffix.lower() not in _PLOT_ENDINGS:
        raise Refusal("bad_plot", f"{plot}: a plot's name ends in {', '.join(_PLOT_ENDINGS)}.")
    results.check_writable(decisions, visits, json_file, plot)

    scenario = with_found_visits(read_scenario(folder))
    print_notes(scenario)
    month = month_of_scenario(scenario)
    if visits:
        results.write_visits(results.visit_rows(month, scenario), visits)
    with progress("Days simulated", month.days * len(policies)) as advance:
        comparison = compare(month, policies, seed=seed, advance=advance)

    report = json.dumps(results.as_json(comparison, scenario), indent=2)
    if decisions:
        rows = results.decision_rows(comparison.outcomes[0].ads, month, scenario)
        with decisions.open("w", newline="", encoding="utf-8") as out:
            results.write_decisions(rows, scenario, out)
    if json_file:
        json_file.write_text(report + "\n", encoding="utf-8")
    if plot:
        results.write_plot(comparison, scenario, plot)
    return report if print_json else results.as_table(comparison, scenario)
