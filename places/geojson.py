"""The features of a GeoJSON file, whatever their properties are called."""

from typing import Any, NamedTuple

import orjson

from common.errors import Refusal
from places.geometry import outline_of, position_of

_GEOMETRIES = ("Point", "Polygon", "MultiPolygon", "GeometryCollection")


class Feature(NamedTuple):
    """A point has no `boundary`. One with a `fault` has no position either."""

    number: int  # from 1
    properties: dict[str, Any]  # with the feature's own id as "id", unless that name is taken
    latitude: float | None = None
    longitude: float | None = None
    boundary: dict[str, Any] | None = None
    fault: str = ""


def read_features(text: str) -> list[Feature]:
    """A bad feature is returned with its fault. Only a file that is not GeoJSON is refused."""
    return [_feature(number, item) for number, item in enumerate(_items(_parsed(text)), 1)]


def _parsed(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        detail = f"This is not JSON: {error.msg}, at line {error.lineno}, column {error.colno}."
        raise Refusal("bad_geojson", detail) from None


def _items(document: Any) -> list[Any]:
    match document:
        case {"features": list(features)} | list(features):
            return features
        case {"type": "Feature"}:
            return [document]
        case {"type": kind} if kind in _GEOMETRIES:
            return [{"geometry": document}]
    raise Refusal("bad_geojson", "This is not a GeoJSON FeatureCollection, Feature or Polygon.")


def _feature(number: int, item: Any) -> Feature:
    if not isinstance(item, dict):
        return Feature(number, {}, fault="It is not a GeoJSON Feature.")
    properties = dict(item["properties"]) if isinstance(item.get("properties"), dict) else {}
    if item.get("id") is not None:
        properties.setdefault("id", item["id"])
    try:
        return Feature(number, properties, *_located(item.get("geometry")))
    except Refusal as refusal:
        return Feature(number, properties, fault=refusal.detail)


def _located(geometry: Any) -> tuple[float, float, dict[str, Any] | None]:
    match geometry:
        case None:
            raise Refusal("bad_geometry", "The geometry is missing.")
        case {"type": "Point"}:
            longitude, latitude = position_of(geometry.get("coordinates"))
            return latitude, longitude, None
        case {"type": "GeometryCollection", "geometries": list(members)}:
            geometry = _as_multipolygon(members)
    boundary, latitude, longitude = outline_of(geometry)
    return latitude, longitude, boundary


def _as_multipolygon(members: list[Any]) -> dict[str, Any]:
    """Clipping leaves stray lines and points among the polygons, and they enclose nothing."""
    parts = []
    for member in members:
        match member:
            case {"type": "Polygon", "coordinates": rings}:
                parts.append(rings)
            case {"type": "MultiPolygon", "coordinates": list(polygons)}:
                parts += polygons
    return {"type": "MultiPolygon" if parts else "GeometryCollection", "coordinates": parts}
