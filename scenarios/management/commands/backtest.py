from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from allocation.engine.policies import ALL_POLICIES
from common import commands

_STANDARD_OUTPUT = Path("-")


class Command(commands.Command):
    help = "Run a scenario's month through the engine, and score it against the best in hindsight."
    needs_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path, help="the scenario")
        parser.add_argument(
            "--policy",
            action="append",
            choices=ALL_POLICIES,
            help="may be repeated (default: priced with --decisions, and all without)",
        )
        parser.add_argument(
            "--decisions", type=Path, metavar="OUT.csv", help="write a row for each ad sent"
        )
        parser.add_argument(
            "--visits", type=Path, metavar="OUT.csv", help="write a row for each query"
        )
        parser.add_argument(
            "--json",
            type=Path,
            nargs="?",
            const=_STANDARD_OUTPUT,
            metavar="OUT.json",
            help="write the results as JSON; with no file, print that in place of the table",
        )
        parser.add_argument(
            "--plot", type=Path, metavar="OUT.png", help="draw revenue by day: .png, .svg or .pdf"
        )
        parser.add_argument(
            "--seed", type=int, default=0, help="for the paper's policies, which draw (default: 0)"
        )

    def handle(self, *args: Any, **options: Any) -> str:
        # Imported late, so that listing the commands does not load the solvers.
        from scenarios.backtest import backtest

        print_json = options["json"] == _STANDARD_OUTPUT
        return backtest(
            folder=options["folder"],
            policies=options["policy"] or (),
            seed=options["seed"],
            decisions=options["decisions"],
            visits=options["visits"],
            json_file=None if print_json else options["json"],
            plot=options["plot"],
            print_json=print_json,
        )
