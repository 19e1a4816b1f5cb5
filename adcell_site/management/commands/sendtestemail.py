from typing import Any

from django.core.management import CommandError
from django.core.management.commands import sendtestemail

from common.models import Carrier


class Command(sendtestemail.Command):
    """Django's own goes straight to the mail server, and not through `common.mail`."""

    def handle(self, *args: Any, **options: Any) -> None:
        if Carrier.load().simulated:
            raise CommandError("A simulated home, such as a staging copy, sends no e-mail.")
        super().handle(*args, **options)
