import signal
from typing import Any

from django.conf import settings

from common import commands
from messaging import gateways
from workflows.sms import watchdog
from workflows.sms.sender import Sender


class Command(commands.Command):
    help = "Send the texts in the outbox and take receipts and replies, until SIGINT or SIGTERM."

    def handle(self, *args: Any, **options: Any) -> None:
        sender = Sender(gateways.configured())
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: sender.stop())
        watchdog.exit_if_stuck(lambda: sender.turns, seconds=2 * settings.SMS_HUNG_AFTER)
        sender.run()
