from argparse import ArgumentParser
from typing import Any

from adcell_site.demo.running import run_demo
from adcell_site.processes.ports import add_port_argument
from common import commands


class Command(commands.Command):
    help = "Serve a generated city, with a login for each role. The first time needs an empty home."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_port_argument(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        run_demo(port=options["port"], say=self.say)
