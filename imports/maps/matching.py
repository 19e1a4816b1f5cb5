"""Ids for the features of a map that has none of ours.

Its own numbers mean nothing elsewhere: every city has a district 7. So a feature is a stored
place only if it lies where that does, and otherwise gets an id that no place has.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import PurePath
from typing import Any, NamedTuple

import orjson
import shapely
from shapely.geometry import shape

from common import limits
from places.geometry import metres_per_degree
from places.models import Place
from tabular.cells import loosely, tidy
from tabular.problems import quoted
from tabular.table import Cells, Table

# The least overlap, as shared area over joint area, that makes two the same place.
_WITH_ID_AND_NAME = 0.1
_WITH_NAME = 0.5
_WITH_ID = 0.95  # a polygon that was renamed; two shops can share a point
_RADIUS_M = 100  # at which points are compared, whatever their own


class _Site(NamedTuple):
    id: str
    name: str
    area: Any
    is_polygon: bool


def assign_ids(table: Table, stored: Mapping[str, Place]) -> str:
    """Replace the table's guessed ids. Returns a warning if some were other places' already."""
    columns = ("place_id", "name", "latitude", "longitude", "boundary")
    features = {
        row: _site(id_, name, latitude, longitude, boundary and orjson.loads(boundary))
        for row, id_, name, latitude, longitude, boundary in table.rows(*columns)
    }
    ids = _same_places(features, [place for place in stored.values() if not place.owner_id])
    taken = {loosely(id_) for id_ in stored}
    guessed = {loosely(feature.id) for feature in features.values()}
    clashes = []
    for row, feature in features.items():
        if row in ids:
            continue
        ids[row] = feature.id
        if loosely(feature.id) in taken:
            free = (i for i in _longer_ids(table.name, feature.id) if loosely(i) not in guessed)
            ids[row] = next(id_ for id_ in free if loosely(id_) not in taken)
            clashes.append((feature.id, ids[row]))
        taken.add(loosely(ids[row]))
    table.cells["place_id"] = Cells.holding(ids.get(row) for row in table.row_numbers.tolist())
    if not clashes:
        return ""
    old, new = map(quoted, clashes[0])
    return (
        f"Features whose id is already a different place's: {len(clashes):,}. They are added under "
        f"new ids, such as {new} for {old}. To replace those places instead, say which property "
        "is the place_id."
    )


def _same_places(features: dict[int, _Site], places: list[Place]) -> dict[int, str]:
    """By row. The best fits are taken first, and each place once."""
    if not (features and places):
        return {}
    names = {feature.name for feature in features.values()}
    sites = [
        _site(p.external_id, p.name, p.latitude, p.longitude, p.boundary)
        for p in places
        if p.boundary or tidy(p.name).casefold() in names
    ]
    ids = _unmoved(features, sites)
    used = set(ids.values())
    rest = {row: feature for row, feature in features.items() if row not in ids}
    fits = []
    for row, site in _neighbours(rest, [site for site in sites if site.id not in used]):
        feature = features[row]
        same_name = feature.name == site.name
        same_id = f"-{feature.id}-".casefold() in f"-{site.id}-".casefold()
        if same_name:
            least = _WITH_ID_AND_NAME if same_id else _WITH_NAME
        elif same_id:
            least = _WITH_ID
        else:
            continue
        shared = feature.area.intersection(site.area).area
        overlap = shared / (feature.area.area + site.area.area - shared)
        if overlap >= least:
            fits.append((same_name, round(overlap, 3), same_id, -row, site.id))
    for *_, row, place_id in sorted(fits, reverse=True):
        if -row not in ids and place_id not in used:
            ids[-row] = place_id
            used.add(place_id)
    return ids


def _unmoved(features: dict[int, _Site], sites: list[_Site]) -> dict[int, str]:
    """By row, the places that alone have a feature's name and very shape, as most do."""
    alike: dict[tuple[str, bytes], tuple[list[int], list[str]]] = defaultdict(lambda: ([], []))
    for row, feature in features.items():
        alike[feature.name, feature.area.wkb][0].append(row)
    for site in sites:
        alike[site.name, site.area.wkb][1].append(site.id)
    return {rows[0]: ids[0] for rows, ids in alike.values() if len(rows) == len(ids) == 1}


def _neighbours(features: dict[int, _Site], sites: list[_Site]) -> Iterator[tuple[int, _Site]]:
    """Each row with each site that touches its box, if both are polygons, or pins of one name.

    Pins are compared only within a name, since in a town centre each is near hundreds of others.
    """
    groups: dict[str | None, tuple[list[int], list[_Site]]] = defaultdict(lambda: ([], []))
    for row, feature in features.items():
        groups[None if feature.is_polygon else feature.name][0].append(row)
    for site in sites:
        groups[None if site.is_polygon else site.name][1].append(site)
    for rows, group in groups.values():
        if rows and group:
            tree = shapely.STRtree([site.area for site in group])
            for index, position in tree.query([features[row].area for row in rows]).T.tolist():
                yield rows[index], group[position]


def _site(id_: str, name: str, latitude: float, longitude: float, boundary: Any) -> _Site:
    if boundary:
        return _Site(id_, tidy(name).casefold(), shape(boundary), True)
    east, north = (_RADIUS_M / metres_per_degree(latitude).clip(min=1)).tolist()
    square = shapely.box(longitude - east, latitude - north, longitude + east, latitude + north)
    return _Site(id_, tidy(name).casefold(), square, False)


def _longer_ids(file_name: str, id_: str) -> Iterator[str]:
    stem = tidy(PurePath(file_name).stem)[:24]
    base = (id_ if id_.startswith(f"{stem}-") else f"{stem}-{id_}")[: limits.ID_LENGTH - 8]
    yield base
    yield from (f"{base}-{number}" for number in count(2))
