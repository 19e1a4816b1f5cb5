from argparse import ArgumentParser
from typing import Any

from django.contrib.auth.models import User

from common import audit_log, commands
from common.errors import Refusal
from portals.sign_in import second_factors


class Command(commands.Command):
    help = "Remove a login's second factor, for one who has lost their phone and recovery codes."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")

    def handle(self, *args: Any, **options: Any) -> str:
        user = User.objects.filter(username=options["username"]).first()
        if user is None:
            raise Refusal("not_found", f"There is no login {options['username']!r}.")
        second_factors.reset(user, actor=audit_log.COMMAND_LINE)
        return f"{user} can now log in with their password alone."
