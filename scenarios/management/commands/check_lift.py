from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from allocation.engine.policies import DEFAULT_POLICY, LIVE_POLICIES
from common import commands
from common.errors import Refusal
from common.progress import progress
from scenarios.files import read_scenario
from scenarios.lift_checks import check_lift
from scenarios.to_engine import month_of_scenario

_PLANTED = 0.2


class Command(commands.Command):
    help = "Measure lift on a scenario where the truth is known: with no effect, and a planted one."
    needs_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path, metavar="DIR")
        parser.add_argument("--policy", choices=LIVE_POLICIES, default=DEFAULT_POLICY)
        parser.add_argument("--runs", type=int, default=10, help="of each check (default: 10)")
        parser.add_argument("--holdout-percent", type=int, default=30, help="(default: 30)")

    def handle(self, *args: Any, **options: Any) -> str:
        terms = {name: options[name] for name in ("policy", "runs", "holdout_percent")}
        if terms["runs"] < 2 or not 1 <= terms["holdout_percent"] <= 50:
            detail = "--runs must be 2 or more, and --holdout-percent from 1 to 50."
            raise Refusal("bad_option", detail)
        month = month_of_scenario(read_scenario(options["folder"]))
        with progress("Months simulated", 2 * terms["runs"]) as advance:
            none = check_lift(month, **terms, advance=advance)
            planted = check_lift(month, **terms, planted=_PLANTED, advance=advance)
        return f"No effect: {none}\n{_PLANTED:.0%} of customers redeem: {planted}"
