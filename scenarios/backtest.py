"""A scenario's month through the engine alone, with no database."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from allocation.engine.bids import ANY, Audience, BidBook, BidRule
from allocation.engine.comparison import compare
from allocation.engine.limits import PlanLimits, SendingHours
from allocation.engine.planning import Campaigns, Market, Population, Visits
from allocation.engine.policies import ALL_POLICIES, DEFAULT_POLICY
from allocation.engine.simulator import Month
from common.errors import Refusal
from common.money import to_micros
from common.months import month_bounds
from common.progress import progress
from scenarios import results
from scenarios.files import print_notes, read_scenario
from scenarios.scenario import Scenario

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
) -> str:
    """Run the policies, write the files that were asked for, and return the text to print."""
    policies = list(dict.fromkeys(policies or ([DEFAULT_POLICY] if decisions else ALL_POLICIES)))
    if decisions and len(policies) > 1:
        raise Refusal("many_policies", "--decisions takes one --policy, since a file holds one.")
    if seed < 0:
        raise Refusal("bad_seed", "--seed must be 0 or more.")
    if plot and plot.suffix.lower() not in _PLOT_ENDINGS:
        raise Refusal("bad_plot", f"{plot}: a plot's name ends in {', '.join(_PLOT_ENDINGS)}.")
    for path in filter(None, (decisions, json_file, plot)):
        _check_writable(path)

    scenario = read_scenario(folder)
    print_notes(scenario)
    month = month_of_scenario(scenario)
    with progress("Days simulated", month.days * len(policies)) as advance:
        comparison = compare(month, policies, seed=seed, advance=advance)

    report = json.dumps(results.as_json(comparison, scenario), indent=2)
    if decisions:
        results.write_decisions(comparison.outcomes[0].sales, month, scenario, decisions)
    if json_file:
        json_file.write_text(report + "\n", encoding="utf-8")
    if plot:
        results.write_plot(comparison, scenario, plot)
    return report if print_json else results.as_table(comparison, scenario.currency)


def _check_writable(path: Path) -> None:
    """Before the run, so that a slip in a name does not cost its results."""
    if path.is_dir():
        raise Refusal("unwritable", f"{path} is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise Refusal("unwritable", f"{path}: the folder {path.parent} does not exist.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise Refusal("unwritable", f"{path}: you may not write there.")


def month_of_scenario(scenario: Scenario, hours: SendingHours | None = None) -> Month:
    """Ids are positions in the scenario's tables. Customers without consent are left out."""
    named = {row.segment for row in scenario.customers} | {row.segment for row in scenario.bids}
    segments = {name: index for index, name in enumerate(sorted(named - {""}))}
    consents = np.array([row.consent for row in scenario.customers], dtype=bool)
    visits = scenario.visits
    kept = consents[visits.customer]
    consenting = [row for row in scenario.customers if row.consent]
    plans = {row.plan_id: index for index, row in enumerate(scenario.plans)}
    plan = np.array([plans[row.plan_id] for row in consenting], dtype=np.int64)
    limits = [
        PlanLimits(row.monthly_ads, row.daily_ads, row.min_gap_minutes) for row in scenario.plans
    ]
    population = Population(
        ids=np.flatnonzero(consents),
        capacity_left=np.array([each.monthly_ads for each in limits], dtype=np.int64)[plan],
        plan=plan,
        audience=np.array(
            [segments.get(row.segment, -1) + 1 for row in consenting], dtype=np.int64
        ),
        plans=limits,
        audiences=[Audience(), *(Audience(frozenset([index])) for index in segments.values())],
        visits=Visits(
            (np.cumsum(consents) - 1)[visits.customer[kept]],
            visits.place[kept],
            visits.microseconds[kept] // 1_000_000,
        ),
    )
    return Month(
        _market(scenario, segments, hours or SendingHours()),
        population,
        visit_times=visits.microseconds[kept] / 1_000_000,
    )


def _market(scenario: Scenario, segments: dict[str, int], hours: SendingHours) -> Market:
    start, end = (int(at.timestamp()) for at in month_bounds(scenario.month, scenario.zone))
    campaigns = {row.advertiser_id: index for index, row in enumerate(scenario.advertisers)}
    places = {row.place_id: index for index, row in enumerate(scenario.places)}
    count = len(campaigns)
    return Market(
        now=start,
        month_start=start,
        month_end=end,
        timezone=scenario.zone.key,
        slot_seconds=60 * scenario.slot_minutes,
        hours=hours,
        place_ids=np.arange(len(places)),
        place_timezones=[scenario.zone.key] * len(places),
        campaigns=Campaigns(
            ids=np.arange(count),
            budget=np.array([float(row.monthly_budget) for row in scenario.advertisers]),
            spent=np.zeros(count),
            daily_limit=np.full(count, np.inf),
            starts=np.full(count, start),
            ends=np.full(count, end),
        ),
        bids=BidBook(
            BidRule(
                campaigns[row.advertiser_id],
                places[row.place_id] if row.place_id else ANY,
                segments[row.segment] if row.segment else ANY,
                row.days,
                row.start,
                row.end,
                to_micros(row.amount),
            )
            for row in scenario.bids
        ),
    )
