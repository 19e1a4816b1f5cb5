"""Find the zone of each stored store and fence, and tell the operator whose clock that changes."""

from typing import Any

from django.db import migrations

from places.zones import same_clock, zone_at


def find_zones(apps: Any, schema_editor: Any) -> None:
    Store, Place = apps.get_model("advertisers", "Store"), apps.get_model("places", "Place")
    ClockNotice = apps.get_model("places", "ClockNotice")
    carriers = apps.get_model("common", "Carrier").objects.values_list("timezone", flat=True)
    carriers = carriers.first() or "UTC"
    position = ("name", "latitude", "longitude", "timezone")
    stores = Store.objects.only(*position).order_by("pk").in_bulk()
    fences = Place.objects.exclude(owner_id=None).only(*position, "store_id", "active")
    fences = list(fences.order_by("pk"))
    for each in (*stores.values(), *fences):
        each.found_timezone = zone_at(each.latitude, each.longitude)
    Store.objects.bulk_update(stores.values(), ["found_timezone"], 1_000)
    Place.objects.bulk_update(fences, ["found_timezone"], 1_000)

    notices = []
    for fence in (each for each in fences if each.active):
        given, found = fence.timezone, fence.found_timezone
        stores.pop(fence.store_id, None)  # one notice does for a store and its fence
        if not same_clock(given or carriers, found):
            text = (
                f"has a fence that keeps the time zone {given}, but lies in {found}."
                if given
                else f"now keeps the time of {found}, and no longer that of {carriers}."
            )
            about = {"place_id": fence.pk, "store_id": fence.store_id}
            notices.append(ClockNotice(name=fence.name, text=text, **about))
    for store in stores.values():
        if not same_clock(carriers, found := store.found_timezone):
            text = f"now keeps the time of {found}, and no longer that of {carriers}."
            notices.append(ClockNotice(name=store.name, text=text, store_id=store.pk))
    ClockNotice.objects.bulk_create(notices, 1_000)


class Migration(migrations.Migration):
    dependencies = [
        ("advertisers", "0020_own_time_zones"),
        ("common", "0001_initial"),
        ("places", "0008_own_time_zones"),
    ]

    operations = [migrations.RunPython(find_zones, migrations.RunPython.noop)]
