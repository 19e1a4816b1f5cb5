import signal
from typing import Any

from common import commands
from workflows.feed.kafka import config


class Command(commands.Command):
    help = "Read sightings from the topic in ADCELL_KAFKA_URL, until SIGINT or SIGTERM."

    def handle(self, *args: Any, **options: Any) -> None:
        config.check()
        from workflows.feed.kafka.consumer import Consumer  # it needs the optional package

        consumer = Consumer()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: consumer.stop())
        consumer.run()
