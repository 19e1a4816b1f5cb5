from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from allocation.engine.policies import LIVE_POLICIES
from common import commands
from scenarios.replay import replay


class Command(commands.Command):
    help = "Import a scenario into an empty database, and run its month through live decisions."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path, metavar="DIR")
        parser.add_argument(
            "--decisions", type=Path, required=True, metavar="OUT.csv", help="a row for each ad"
        )
        parser.add_argument(
            "--visits", type=Path, metavar="OUT.csv", help="write a row for each query"
        )
        parser.add_argument("--policy", choices=LIVE_POLICIES, help="default: priced")
        parser.add_argument(
            "--seed", type=int, default=0, help="for the paper's policies, which draw (default: 0)"
        )

    def handle(self, *args: Any, **options: Any) -> str:
        return replay(
            options["folder"],
            decisions=options["decisions"],
            visits=options["visits"],
            policy=options["policy"],
            seed=options["seed"],
        )
