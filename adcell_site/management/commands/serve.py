from argparse import ArgumentParser
from typing import Any

from adcell_site.processes.ports import add_port_argument
from adcell_site.processes.serving import serve
from common import commands


class Command(commands.Command):
    help = "Run the web server, worker, scheduler and SMS sender on 127.0.0.1, until Ctrl-C."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_port_argument(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        serve(port=options["port"], announce=self._announce)

    def _announce(self, address: str) -> None:
        self.say(f"AdCell is serving at {address}/. Ctrl-C stops it.")
