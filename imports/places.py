from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import orjson

from advertisers.models import Advertiser, Store
from allocation.decisions.place_history import History
from common.models import Carrier
from imports import layouts, model_columns
from imports.importer import Changes, Importer, Run
from imports.maps import features, files, matching
from imports.records import RecordChanges, Records, outcome, reads_as
from places import editing
from places.distances import metres_between
from places.index import newly_off_limits
from places.models import Place
from places.zones import lies_elsewhere, zone_at
from tabular.cells import identifier, time_zone, yes_or_no
from tabular.columns import Conventions, optional
from tabular.numbers import Number
from tabular.problems import quoted
from tabular.reader import Source, Watcher, opened
from tabular.table import Table
from tabular.writer import Rows

_POINT_RADIUS_M = 100.0
_FAR_M = 5_000
_MINUTES = Number(0, 24 * 60, 0, units=("min",))


class Places(Importer):
    name = "places"
    about = (
        "Where a stay can bring an ad: circles from a table, or polygons from GeoJSON, KML, KMZ "
        "or a zipped shapefile."
    )
    models = (Place,)
    # A polygon has no radius.
    columns = (
        *layouts.may_be_blank(layouts.PLACES, "radius_m"),
        optional("market_area", layouts.LABEL, "", example="Manhattan"),
        optional("timezone", time_zone, ""),
        optional("min_stay_minutes", _MINUTES, Place().min_stay_minutes, ("min stay",), "5"),
        optional("active", yes_or_no, True, example="yes"),
        optional("watched", yes_or_no, False, example="no"),
        *model_columns.of(Place, "region", "floor"),
        optional("sensitive", yes_or_no, example="no"),
        optional("advertiser_id", identifier, ""),
        optional("store_id", identifier, ""),
    )

    def read(
        self, source: Source, conventions: Conventions, *, name: str, watch: Watcher | None = None
    ) -> Table:
        with opened(source, name) as stream:
            if files.is_map(stream):
                return features.read_table(stream, self.columns, conventions, name=name)
            return super().read(stream, conventions, name=name, watch=watch)

    def changes(self, table: Table, run: Run) -> Changes:
        return _PlaceChanges(table, run, Records(Place, editing.check))

    def export_rows(self, *, at: datetime) -> Rows:
        """Every place, with advertisers' fences, since visits and bids name them."""
        owners = dict(Advertiser.objects.values_list("pk", "external_id"))
        stores = dict(Store.objects.values_list("pk", "external_id"))
        fields = self.header[1:-2]
        for place in Place.objects.defer("boundary").order_by("pk").iterator():
            place.active &= place.approval == Place.Approval.APPROVED
            owner = owners.get(place.owner_id or 0), stores.get(place.store_id or 0)
            yield place.external_id, *(getattr(place, field) for field in fields), *owner


def geojson_chunks() -> Iterator[str]:
    """The operator's places. A circle is a point with a radius."""
    fields = [name for name in Places().header[1:-2] if name not in ("latitude", "longitude")]
    yield '{"type": "FeatureCollection", "features": ['
    for number, place in enumerate(
        Place.objects.filter(owner_id=None).order_by("pk").iterator(200)
    ):
        point = {"type": "Point", "coordinates": [place.longitude, place.latitude]}
        properties = {"place_id": place.external_id} | {f: getattr(place, f) for f in fields}
        feature = {"type": "Feature", "properties": properties, "geometry": place.boundary or point}
        yield (",\n" if number else "\n") + orjson.dumps(feature).decode()
    yield "\n]}\n"


class _PlaceChanges(RecordChanges[Place]):
    def prepare(self) -> None:
        self.table.check_positions()
        self._given_a_radius = self._awaiting_owners = 0
        self._owners = dict(Advertiser.objects.values_list("external_id", "pk"))
        self._store_fences = {p.store_id: p for p in self.records.stored.values() if p.store_id}
        self._stores = dict(Store.objects.values_list("external_id", "pk"))
        self._store_zones = dict(Store.objects.values_list("external_id", "timezone"))

    def compare(self) -> None:
        if isinstance(self.table, features.MapTable):
            self._prepare_map(self.table)
        super().compare()
        if points := self._given_a_radius:
            self.table.notes.append(f"Points with no radius_m get {_POINT_RADIUS_M:g} m: {points}.")
        if self._awaiting_owners:
            self.result.warnings.append(
                f"Advertisers' own fences whose advertiser or store is not here yet: "
                f"{self._awaiting_owners:,}. Import this file again after the stores, to add them."
            )
        self._warn()

    def _prepare_map(self, table: features.MapTable) -> None:
        self.result.counts["skip"] += table.left_out
        if table.without_area:
            self.result.warnings.append(
                "Features with no geometry, or less than a square metre, are left out: "
                f"{features.listed(table.without_area)}."
            )
        if table.ids_are_guessed and (clash := matching.assign_ids(table, self.records.stored)):
            self.result.warnings.append(clash)

    def _warn(self) -> None:
        edits = self.accepted(self.records.edits)
        if cleared := newly_off_limits([edit.row for edit in edits]):
            self.result.warnings.append(
                "This file makes places sensitive, or puts them inside one that is. "
                + History(cleared).what_goes()
            )
        if floors := [edit.row for edit in edits if edit.row.floor and "floor" in self.table.given]:
            self.result.warnings.append(
                f"The column floor is read as a price, below which a bid takes no part. Places "
                f"with one: {_some(floors)}."
            )
        if moved := [
            edit.row for edit in edits if edit.before and _moved_far(edit.before, edit.row)
        ]:
            self.result.warnings.append(
                f"Stored places that move more than {_FAR_M // 1000} km, with their bids and "
                f"visits: {_some(moved)}. If these are other places, give them ids of their own."
            )
        # A scenario's fences are given their owners later, so the table tells which they are.
        fences = {id_ for _, id_, owner in self.table.rows("place_id", "advertiser_id") if owner}
        ours = (edit.row for edit in edits if edit.row.external_id not in fences)
        carriers = Carrier.load().timezone
        if astray := [
            f"{quoted(place.external_id)} in {found}"
            for place in ours
            if not place.owner_id and (found := lies_elsewhere(place, place.timezone or carriers))
        ]:
            self.result.warnings.append(
                f"Places that lie in another time zone than the one they keep: "
                f"{features.listed(astray)}. Their sending hours go by the wrong clock, until the "
                f"column timezone names theirs. Blank is {carriers}."
            )

    def put(self, row: int, external_id: str, values: dict[str, Any]) -> None:
        stored = self.records.stored.get(external_id)
        owner, store = values.pop("advertiser_id", ""), values.pop("store_id", "")
        if stored and stored.owner_id:
            self._leave_fence(row, stored, values)
        elif stored or not owner:
            self._put_place(row, external_id, values)
        elif owner not in self._owners or (store and store not in self._stores):
            self._awaiting_owners += 1
            self.count("skip", row, external_id, f"a fence of {owner}")
        elif fence := self._store_fences.get(self._stores.get(store, 0)):
            # Its store has made it already. Bids and visits know it by the file's id.
            rules: dict[str, Any] = {
                name: values[name] for name in ("timezone", "region") if name in values
            }
            renamed = self.records.change(row, fence, {"external_id": external_id, **rules})
            self.count(*outcome(row, external_id, renamed))
        else:
            values |= {"owner_id": self._owners[owner], "store_id": self._stores.get(store)}
            found = self._store_zones.get(store) or zone_at(values["latitude"], values["longitude"])
            values["found_timezone"] = found
            self._put_place(row, external_id, values)

    def _put_place(self, row: int, external_id: str, values: dict[str, Any]) -> None:
        stored = self.records.stored.get(external_id)
        if values.get("sensitive") is None:
            values.pop("sensitive", None)  # a blank never lifts the protection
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
            message = (
                "The cell is empty. A circle needs a radius, and polygons come from a map file."
            )
            self.table.reject(row, "radius_m", message)
            return
        super().put(row, external_id, values)

    def _leave_fence(self, row: int, fence: Place, values: dict[str, Any]) -> None:
        if all(
            reads_as(getattr(fence, f), values.get(f)) for f in ("name", "latitude", "longitude")
        ):
            self.count("keep", row, fence.external_id)
        else:
            why = "an advertiser's own fence has this id, and no file changes it"
            self.count("skip", row, fence.external_id, why)


def _moved_far(old: Place, new: Place) -> bool:
    return bool(metres_between(old.latitude, old.longitude, new.latitude, new.longitude) > _FAR_M)


def _some(places: Sequence[Place]) -> str:
    return features.listed([quoted(place.external_id) for place in places])
