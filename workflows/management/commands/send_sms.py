import signal
from typing import Any

from common import commands
from messaging import gateways
from workflows.sms.sender import Sender


class Command(commands.Command):
    help = "Send the texts in the outbox and take receipts and replies, until SIGINT or SIGTERM."

    def handle(self, *args: Any, **options: Any) -> None:
        sender = Sender(gateways.configured())
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: sender.stop())
        sender.run()
