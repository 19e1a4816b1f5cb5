from typing import Any

from django.core.management.base import BaseCommand, CommandError

from common.errors import Refusal


class Command(BaseCommand):
    """Ends on bad input with a message and a non-zero status, and no traceback."""

    needs_database = True
    # The checks import every page, which would double the time to start.
    requires_system_checks = []

    def execute(self, *args: Any, **options: Any) -> str | None:
        try:
            return super().execute(*args, **options)
        except Refusal as refusal:
            raise CommandError(refusal.detail) from None
        except OSError as error:
            if error.filename is None:
                raise
            raise CommandError(f"{error.filename}: {error.strerror}") from None
