import json
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from common import commands


class Command(commands.Command):
    help = "Run one of the paper's algorithms on an instance with known probabilities."
    needs_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="the instance, as JSON")
        parser.add_argument(
            "--algorithm",
            type=int,
            choices=[1, 2, 4],
            required=True,
            help="1: budgets only; 2: capacities only; 4: both",
        )
        parser.add_argument(
            "--runs", type=int, default=10_000, help="horizons to simulate (default: 10000)"
        )
        parser.add_argument(
            "--gap",
            type=float,
            default=0.0,
            help="solve the LP by prices, to within this fraction of its optimum, such as 0.001",
        )
        parser.add_argument("--seed", type=int, default=0, help="of the simulation (default: 0)")

    def handle(self, *args: Any, **options: Any) -> str:
        # Imported late, so that listing the commands does not load the solvers.
        from scenarios.solving import solve_instance

        settings = {name: options[name] for name in ("algorithm", "runs", "gap", "seed")}
        return json.dumps(solve_instance(path=options["file"], **settings))
