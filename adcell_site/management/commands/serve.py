from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from adcell_site.processes.ports import add_port_argument
from adcell_site.processes.serving import serve
from common import commands
from common.models import Carrier
from workflows.feed.kafka import config as kafka_config


class Command(commands.Command):
    help = (
        "Run the web server, worker, scheduler and SMS sender on 127.0.0.1, until Ctrl-C. "
        "With ADCELL_KAFKA_URL, also a consumer."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_port_argument(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        also = []
        if settings.KAFKA_TOPIC and not Carrier.load().is_staging:
            kafka_config.check()
            also.append("consume")
        serve(port=options["port"], announce=self._announce, also=also)

    def _announce(self, address: str) -> None:
        self.say(f"AdCell is serving at {address}/. Ctrl-C stops it.")
