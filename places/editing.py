"""The rules for the operator's places, which its pages, imports and scenarios all go by."""

from collections.abc import Iterator, Sequence

from django.core.validators import MaxValueValidator

from common import edits, limits
from common.display import distance
from common.edits import Edit, Fault
from places.models import Place

_RADIUS = MaxValueValidator(
    limits.PLACE_RADIUS_M, f"A radius is at most {distance(limits.PLACE_RADIUS_M)}."
)


def check(batch: Sequence[Edit[Place]]) -> Iterator[Fault]:
    yield from edits.check(batch, {"radius_m": _RADIUS})
    switched = [edit.row.pk for edit in batch if edit.before and "watched" in edit.values]
    watched = Place.objects.filter(watched=True).exclude(pk__in=switched).count()
    wanted = [position for position, edit in enumerate(batch) if edit.values.get("watched")]
    for position in wanted[max(limits.WATCHED_PLACES - watched, 0) :]:
        message = f"At most {limits.WATCHED_PLACES} places can be watched."
        yield Fault(position, "watched", message, fatal=True)
