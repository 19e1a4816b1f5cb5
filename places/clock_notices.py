"""What the operator is told about the clocks of stores and fences, which set sending hours."""

from collections.abc import Sequence
from typing import Any, Literal

from django.db import transaction

from common import audit_log
from common.models import Change
from places.models import ClockNotice
from places.zones import same_clock


def tell_of_other_clocks(circles: Sequence[Any], key: Literal["place_id", "store_id"]) -> None:
    """Note each saved fence or store that was given another clock than that of where it lies.

    The notices take the place of any earlier ones about these.
    """
    ClockNotice.objects.filter(**{f"{key}__in": [each.pk for each in circles]}).delete()
    ClockNotice.objects.bulk_create(
        ClockNotice(
            name=each.name[:200],
            text=f"was given the time zone {each.timezone}, but lies in {each.found_timezone}.",
            **{key: each.pk},
        )
        for each in circles
        if each.timezone and not same_clock(each.timezone, each.found_timezone)
    )


@transaction.atomic
def dismiss(*, up_to: int, actor: object) -> None:
    """Move the notices up to this id to the audit trail. Later ones have not been seen."""
    seen = list(ClockNotice.objects.filter(pk__lte=up_to).order_by("pk").select_for_update())
    entries = (audit_log.entry(actor=actor, action="dismissed", subject=each) for each in seen)
    Change.objects.bulk_create(entries, 1_000)
    ClockNotice.objects.filter(pk__in=[each.pk for each in seen]).delete()
