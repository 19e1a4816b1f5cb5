"""The features of a GeoJSON file, in WGS 84, whatever their properties are called."""

import json
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from common.errors import Refusal
from places.geometry import NoAreaError, outline_of, position_of

_GEOMETRIES = ("Point", "Polygon", "MultiPolygon", "GeometryCollection")
_LINES = ("LineString", "MultiLineString")
_CRS_CODE = re.compile(r"(EPSG|ESRI)\b.*\b(\d{1,7})$", re.IGNORECASE)
_WGS_84 = re.compile(r"(CRS:?84|WGS ?84|\b4326|\b4979)$", re.IGNORECASE)
_DEEPEST = 4  # a MultiPolygon's nesting


class Feature(NamedTuple):
    """A point has no `boundary`. One with a `fault` has no position either."""

    number: int  # from 1
    properties: dict[str, Any]  # with the feature's own id as "id", unless that name is taken
    latitude: float | None = None
    longitude: float | None = None
    boundary: dict[str, Any] | None = None
    fault: str = ""
    repaired: bool = False
    empty: bool = False  # its fault is only that it encloses nothing
    is_line: bool = False  # such as a route, beside the places of a map


class _Projection(NamedTuple):
    name: str
    to_degrees: Callable[[float, float], tuple[float, float]]
    is_projected: bool


def read_features(text: str, notes: list[str] | None = None) -> list[Feature]:
    """A bad feature is returned with its fault. Only a file that is not GeoJSON is refused."""
    return features_of(_parsed(text), [] if notes is None else notes)


def features_of(document: Any, notes: list[str], *, wkt: str = "") -> list[Feature]:
    """`wkt` is its coordinate system, if that is stated outside it. Conversions go in `notes`."""
    projection = _from_wkt(wkt) if wkt.strip() else _stated_by(document, None)
    items = enumerate(_items(document), 1)
    return [_feature(number, item, projection, notes) for number, item in items]


def _parsed(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        detail = f"This is not JSON: {error.msg}, at line {error.lineno}, column {error.colno}."
    try:
        # GIS programs accept NaN for a missing value, and a bare control character in a string.
        lenient = json.loads(text, parse_constant=lambda word: None, strict=False)
        return orjson.loads(orjson.dumps(lenient))
    except (ValueError, TypeError, RecursionError):
        pass
    raise Refusal("bad_geojson", detail)


def _items(document: Any) -> list[Any]:
    match document:
        case {"type": "Topology"}:
            raise Refusal("bad_geojson", "This is TopoJSON. Convert it to GeoJSON.")
        case {"features": list(), "geometryType": str()}:
            raise Refusal("bad_geojson", "This is Esri's JSON. Ask its server for f=geojson.")
        case {"features": list(features)} | list(features):
            return features
        case {"type": "Feature"}:
            return [document]
        case {"type": kind} if kind in _GEOMETRIES:
            return [{"geometry": document}]
    raise Refusal("bad_geojson", "This is not a GeoJSON FeatureCollection, Feature or Polygon.")


def _feature(number: int, item: Any, projection: _Projection | None, notes: list[str]) -> Feature:
    if not isinstance(item, dict):
        return Feature(number, {}, fault="It is not a GeoJSON Feature.")
    properties = dict(item["properties"]) if isinstance(item.get("properties"), dict) else {}
    if item.get("id") is not None:
        properties.setdefault("id", item["id"])
    try:
        stated = item.get("geometry")
        geometry = _simplest(stated)
        if projection := _stated_by(stated, _stated_by(item, projection)):
            geometry = _in_degrees(geometry, projection, notes)
        if geometry["type"] == "Point":
            longitude, latitude = position_of(geometry.get("coordinates"))
            return Feature(number, properties, latitude, longitude)
        repairs: list[str] = []
        boundary, latitude, longitude = outline_of(geometry, repairs)
        return Feature(number, properties, latitude, longitude, boundary, repaired=bool(repairs))
    except Refusal as refusal:
        empty = isinstance(refusal, NoAreaError)
        is_line = _is_line(item.get("geometry"))
        return Feature(number, properties, fault=refusal.detail, empty=empty, is_line=is_line)


def _is_line(geometry: Any) -> bool:
    """A collection is one if it has lines, and besides them only the points that label them."""
    match geometry:
        case {"type": "GeometryCollection", "geometries": list(members)}:
            kinds = [member.get("type") if isinstance(member, dict) else "" for member in members]
            shapes = [kind for kind in kinds if kind not in ("Point", "MultiPoint")]
            return bool(shapes) and all(kind in _LINES for kind in shapes)
    return isinstance(geometry, dict) and geometry.get("type") in _LINES


def _simplest(geometry: Any) -> dict[str, Any]:
    """A Point, a Polygon or a MultiPolygon, if it amounts to one."""
    match geometry:
        case None | {"coordinates": []} | {"geometries": []}:
            raise NoAreaError("is missing.")
        case {"type": "MultiPoint", "coordinates": [position]}:
            return {"type": "Point", "coordinates": position}
        case {"type": "GeometryCollection", "geometries": [{"coordinates": _} as only]}:
            return _simplest({"type": only.get("type"), "coordinates": only["coordinates"]})
        case {"type": "GeometryCollection", "geometries": list(members)}:
            return _as_multipolygon(members)
        case {"type": str()}:
            return geometry
    return {"type": None}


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


def _stated_by(member: Any, inherited: _Projection | None) -> _Projection | None:
    """By its `crs`, which GeoJSON had until 2016 and GIS programs still write. None is WGS 84."""
    match member.get("crs") if isinstance(member, dict) else None:
        case None:
            return inherited
        case {"properties": {"name": str(name)} | {"urn": str(name)} | {"href": str(name)}}:
            return _named(name[:200].strip())
        case {"properties": {"code": int(code) | str(code)} | {"EPSG": int(code) | str(code)}}:
            return _named(f"EPSG:{str(code)[:20]}")
        case str(name):
            return _named(name[:200].strip())
    raise _unknown_crs("crs")


@lru_cache(32)
def _named(name: str) -> _Projection | None:
    if _WGS_84.search(name):
        return None
    import pyproj  # slow to load, and most files need none

    if code := _CRS_CODE.search(name):
        try:
            return _projection(pyproj.CRS.from_authority(code[1].upper(), code[2]))
        except pyproj.exceptions.ProjError:
            pass
    raise _unknown_crs("crs “" + "".join(filter(str.isprintable, name)) + "”")


def _from_wkt(wkt: str) -> _Projection | None:
    import pyproj

    try:
        return _projection(pyproj.CRS.from_wkt(wkt[:10_000]))
    except (pyproj.exceptions.ProjError, ValueError):
        raise _unknown_crs(".prj file") from None


def _projection(crs: Any) -> _Projection | None:
    import pyproj

    if not (crs.is_projected or crs.is_geographic):
        raise _unknown_crs(f"crs “{crs.name}”")
    if crs.equals("EPSG:4326", ignore_axis_order=True):
        return None
    # Files put east first, whatever order the system itself has.
    transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    return _Projection(crs.name, transformer.transform, crs.is_projected)


def _unknown_crs(what: str) -> Refusal:
    detail = f"The {what} is not a known map system. Export it again as WGS 84 (EPSG:4326)."
    return Refusal("unknown_crs", detail)


def _in_degrees(
    geometry: dict[str, Any], projection: _Projection, notes: list[str]
) -> dict[str, Any]:
    """What is not a position is left as it is, to be refused later."""
    near_the_origin = []

    def converted(value: Any, depth: int) -> Any:
        match value:
            case [int(x) | float(x), int(y) | float(y), *_]:
                near_the_origin.append(abs(x) <= 180 and abs(y) <= 90)
                return [round(degrees, 8) for degrees in projection.to_degrees(x, y)]
            case [*items] if depth < _DEEPEST:
                return [converted(item, depth + 1) for item in items]
        return value

    coordinates = converted(geometry.get("coordinates"), 1)
    if projection.is_projected and near_the_origin and all(near_the_origin):
        detail = (
            f"Its crs is {projection.name}, but the positions look like degrees. "
            "If they are, remove the crs or the .prj file."
        )
        raise Refusal("bad_geometry", detail)
    if (note := f"Positions were converted from {projection.name}.") not in notes:
        notes.append(note)
    return geometry | {"coordinates": coordinates}
