from argparse import SUPPRESS, ArgumentParser
from typing import Any

from django.core.servers.basehttp import get_internal_wsgi_application

from adcell_site.processes import web
from adcell_site.processes.ports import add_port_argument
from allocation.decisions.deciding import prepare_to_serve, prepare_worker
from common import commands
from workflows.feed.sightings import prepare_feed


class Command(commands.Command):
    help = "Run the web server alone."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="default: 127.0.0.1")
        add_port_argument(parser)
        parser.add_argument("--fd", type=int, help=SUPPRESS)  # a socket from `serve`

    def handle(self, *args: Any, **options: Any) -> None:
        descriptor = options["fd"] or web.listen(options["host"], options["port"]).detach()
        prepare_to_serve()
        prepare_feed()
        web.run(get_internal_wsgi_application(), descriptor=descriptor, after_fork=prepare_worker)
