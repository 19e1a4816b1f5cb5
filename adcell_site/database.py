"""Making the database ready for a command."""

import signal
import sys
from types import FrameType

from django.conf import settings
from django.core.management import call_command

from adcell_site import schema
from adcell_site.embedded import EmbeddedPostgres
from common.errors import Refusal


def start() -> None:
    if settings.EMBEDDED_DATABASE:
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, _exit_tidily)
        EmbeddedPostgres(settings.HOME).use()


def _exit_tidily(number: int, frame: FrameType | None) -> None:
    """Dying of the signal would leave the server running. A second one ends us at once."""
    signal.signal(number, signal.SIG_DFL)
    sys.exit(128 + number)


def revive() -> None:
    if settings.EMBEDDED_DATABASE:
        EmbeddedPostgres(settings.HOME).start()


def migrate() -> None:
    """Set up an empty database, or upgrade an older release's."""
    if not schema.is_current():
        call_command("migrate", verbosity=0, interactive=False, skip_checks=True)


def refuse_older(command: str) -> None:
    if not schema.is_current():
        raise Refusal(
            "older_schema",
            f"This database is an older release's, and `{command}` does not upgrade it. To "
            "upgrade, stop the older release's processes, run `adcell backup FILE`, and then "
            "`adcell migrate`.",
        )
