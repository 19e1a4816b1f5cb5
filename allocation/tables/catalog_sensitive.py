"""Whether a query's place is sensitive, without waiting for the place index after every edit.

An old index still answers for a place if neither it nor any sensitive place has changed since.
"""

from typing import NamedTuple

from allocation.tables.catalog_changes import Changes
from places.index import PlaceIndex, current_index
from places.models import Place


class _Known(NamedTuple):
    places: PlaceIndex
    changed: frozenset[int]  # since that index was read


class SensitivePlaces:
    def __init__(self, known: _Known | None = None) -> None:
        self._known = known

    def after(self, changes: Changes) -> "SensitivePlaces":
        known = self._known
        if known is None or changes.settings:
            return SensitivePlaces()
        if changes.places:
            rows = known.places.rows
            were_sensitive = rows["id"][rows["sensitive"]].tolist()
            span = min(changes.places), max(changes.places)
            are_sensitive = Place.objects.sensitive().filter(pk__range=span)
            if not changes.places.isdisjoint(
                [*were_sensitive, *are_sensitive.values_list("pk", flat=True)]
            ):
                return SensitivePlaces()
        return SensitivePlaces(_Known(known.places, known.changed | changes.places))

    def is_off_limits(self, external_id: str) -> bool:
        known = self._known
        if known is None or (
            known.changed
            and ((place := known.places.ids.get(external_id)) is None or place in known.changed)
        ):
            # Not by the caller's revisions, which may be older than this catalog.
            known = self._known = _Known(current_index(), frozenset())
        return known.places.is_off_limits(known.places.ids.get(external_id))
