from collections.abc import Iterator
from datetime import datetime
from typing import Any

import orjson

from common import limits
from imports import features, layouts
from imports.importer import Changes, Importer, Run
from imports.records import RecordChanges
from places.models import Place
from tabular.cells import time_zone, yes_or_no
from tabular.columns import Conventions, optional
from tabular.numbers import Number
from tabular.reader import Source, Watcher, opened
from tabular.table import Table
from tabular.writer import Rows

_POINT_RADIUS_M = 100.0
_MINUTES = Number(0, 24 * 60, 0, units=("min",))


class Places(Importer):
    name = "places"
    about = "Where a stay can bring an ad: circles from a table, or polygons from GeoJSON."
    models = (Place,)
    # A polygon has no radius.
    columns = (
        *layouts.may_be_blank(layouts.PLACES, "radius_m"),
        optional("market_area", layouts.LABEL, "", example="Manhattan"),
        optional("timezone", time_zone, ""),
        optional("min_stay_minutes", _MINUTES, Place().min_stay_minutes, ("min stay",), "5"),
        optional("active", yes_or_no, True, example="yes"),
        optional("watched", yes_or_no, False, example="no"),
    )

    def read(
        self, source: Source, conventions: Conventions, *, name: str, watch: Watcher | None = None
    ) -> Table:
        with opened(source, name) as stream:
            if features.is_geojson(stream):
                return features.read_table(stream, self.columns, conventions, name=name)
            return super().read(stream, conventions, name=name, watch=watch)

    def changes(self, table: Table, run: Run) -> Changes:
        return _PlaceChanges(Place, table, run)

    def export_rows(self, *, at: datetime) -> Rows:
        return Place.objects.order_by("pk").values_list("external_id", *self.header[1:]).iterator()


def geojson_chunks() -> Iterator[str]:
    """Every place. A circle is a point with a radius."""
    fields = [name for name in Places().header[1:] if name not in ("latitude", "longitude")]
    yield '{"type": "FeatureCollection", "features": ['
    for number, place in enumerate(Place.objects.order_by("pk").iterator(200)):
        point = {"type": "Point", "coordinates": [place.longitude, place.latitude]}
        properties = {"place_id": place.external_id} | {f: getattr(place, f) for f in fields}
        feature = {"type": "Feature", "properties": properties, "geometry": place.boundary or point}
        yield (",\n" if number else "\n") + orjson.dumps(feature).decode()
    yield "\n]}\n"


class _PlaceChanges(RecordChanges[Place]):
    def check(self) -> None:
        self.table.check_positions()
        self._check_watched()
        self._given_a_radius = 0

    def _check_watched(self) -> None:
        if "watched" not in self.table.given:
            return
        watched = {id_ for id_, place in self.records.stored.items() if place.watched}
        rows = list(self.table.rows("place_id", "watched"))
        watched -= {place_id for _, place_id, wanted in rows if not wanted}
        for row, place_id, wanted in rows:
            if wanted and place_id not in watched and len(watched) >= limits.WATCHED_PLACES:
                message = f"At most {limits.WATCHED_PLACES} places can be watched."
                self.table.reject(row, "watched", message)
            elif wanted:
                watched.add(place_id)

    def compare(self) -> None:
        super().compare()
        if points := self._given_a_radius:
            self.table.notes.append(f"Points with no radius_m get {_POINT_RADIUS_M:g} m: {points}.")

    def put(self, row: int, external_id: str, values: dict[str, Any]) -> None:
        stored = self.records.stored.get(external_id)
        radius = values.pop("radius_m", None)
        if boundary := values.pop("boundary", None):
            values |= {"boundary": orjson.loads(boundary), "radius_m": None}
            if stored and stored.boundary == values["boundary"]:
                del values["latitude"], values["longitude"]  # the operator may have moved its pin
        elif radius is not None:
            values |= {"boundary": None, "radius_m": float(radius)}
        elif "boundary" in self.table.given:
            if not (stored and stored.radius_m):
                values |= {"boundary": None, "radius_m": _POINT_RADIUS_M}
                self._given_a_radius += 1
        elif not (stored and stored.boundary):
            message = "The cell is empty. A circle needs a radius, and polygons come from GeoJSON."
            self.table.reject(row, "radius_m", message)
            return
        super().put(row, external_id, values)
