"""What the operator is told about the clocks of stores and fences, which set sending hours."""

from collections.abc import Sequence
from typing import Any, Literal

from django.db import transaction

from common import audit_log
from common.models import Change
from places.models import ClockNotice, Place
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


def keep_local_sending_hours(stores: Sequence[Any]) -> None:
    """Give these stores' fences the zone that they lie in, unless the operator gave them another.

    Otherwise an advertiser's word could move every bidder's texts there into the night.
    """
    lies_in = {store.pk: store.found_timezone for store in stores}
    fences = Place.objects.filter(store_id__in=lies_in, active=True).in_bulk(field_name="store_id")
    held = [fence for id_, fence in fences.items() if fence.timezone in ("", lies_in[id_])]
    for fence in held:
        fence.timezone = lies_in[fence.store_id]
    Place.objects.bulk_update(held, ["timezone"], 1_000)
    ClockNotice.objects.filter(store_id__in=[fence.store_id for fence in held]).delete()
    ClockNotice.objects.bulk_create(
        ClockNotice(
            place=fence,
            store_id=fence.store_id,
            name=fence.name,
            text=f"was given the time zone {fence.found_timezone}, but lies in {fence.timezone}. "
            "Its sending hours stay local unless you change its fence's zone.",
        )
        for fence in held
    )


@transaction.atomic
def dismiss(*, up_to: int, actor: object) -> None:
    """Move the notices up to this id to the audit trail. Later ones have not been seen."""
    seen = list(ClockNotice.objects.filter(pk__lte=up_to).order_by("pk").select_for_update())
    entries = (audit_log.entry(actor=actor, action="dismissed", subject=each) for each in seen)
    Change.objects.bulk_create(entries, 1_000)
    ClockNotice.objects.filter(pk__in=[each.pk for each in seen]).delete()
