from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils import timezone

from allocation.builds.rebuild import rebuild_now
from allocation.builds.schedule import current_build
from allocation.engine.policies import LIVE_POLICIES
from common import commands
from common.progress import progress
from scenarios.files import print_notes, read_scenario
from scenarios.loading import TABLES, load_scenario


class Command(commands.Command):
    help = "Load a scenario's folder and build its tables, ready to serve."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path, metavar="DIR")
        parser.add_argument("--policy", choices=LIVE_POLICIES, help="default: the carrier's")

    def handle(self, *args: Any, **options: Any) -> str:
        with progress("Reading the files", len(TABLES)) as advance:
            scenario = read_scenario(options["folder"], advance=advance)
        with progress("Importing", len(TABLES)) as advance:
            results = load_scenario(
                scenario, at=timezone.now(), policy=options["policy"], advance=advance
            )
        print_notes(scenario, but={*results, "sightings"})
        for name, result in results.items():
            self.stdout.write(f"{name}: {result.summary(done=True)}.")
            for note in (*result.warnings, *result.notes):
                self.stdout.write(f"  {note}")

        build = current_build(at=timezone.now())
        if build is None or any(result.changes for result in results.values()):
            with progress("Building the tables", 100) as advance:
                build = rebuild_now(at=timezone.now(), advance=advance)
        return f"{build} is serving: {build.policy}, for {build.customers:,} customers."
