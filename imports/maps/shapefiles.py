"""A shapefile's records, as GeoJSON features in its own coordinate system."""

import io
import warnings
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import shapely

from common.errors import Refusal
from imports.maps import code_pages

SUFFIXES = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_FEW_RINGS = 100


class Layer(NamedTuple):
    features: list[dict[str, Any]]
    wkt: str  # its coordinate system; blank if it has no .prj


def read(parts: Mapping[str, bytes], *, encoding: str, notes: list[str]) -> Layer:
    """`parts` are its files, by suffix. `encoding` is what the sender stated, if anything."""
    if ".dbf" not in parts:
        raise Refusal("bad_map", "The shapefile's .dbf file, which has its names, is not there.")
    if ".prj" not in parts:
        notes.append("The shapefile has no .prj file, so it is taken to be in degrees (WGS 84).")
    encoding = encoding or code_pages.of_shapefile(parts[".dbf"], parts.get(".cpg", b""), notes)
    return Layer(_features(parts, encoding), parts.get(".prj", b"").decode("utf-8-sig", "replace"))


def _features(parts: Mapping[str, bytes], encoding: str) -> list[dict[str, Any]]:
    import shapefile  # type: ignore[import-untyped]

    files: Any = {s[1:]: io.BytesIO(parts[s]) for s in SUFFIXES[:3] if s in parts}
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            shapefile.Reader(**files, encoding=encoding, encodingErrors="replace") as reader,
        ):
            shapes = list(reader.iterShapes())
            if len(shapes) != reader.numRecords:
                raise ValueError
            # By position, since a deleted record keeps its shape.
            records = (reader.record(index) for index in range(len(shapes)))
            return [
                {"properties": record.as_dict(date_strings=True), "geometry": _geometry(shape)}
                for shape, record in zip(shapes, records, strict=True)
                if record is not None
            ]
    except Exception as error:  # a damaged file fails in the library in many ways
        detail = "The shapefile is damaged, or its parts do not belong together. Export it again."
        raise Refusal("bad_map", detail) from error


def _geometry(shape: Any) -> dict[str, Any] | None:
    if not shape.points:
        return None
    if shape.shapeTypeName.startswith("MULTIPATCH"):
        return {"type": "MultiPatch"}
    if shape.shapeTypeName.startswith("POLYGON") and len(shape.parts) > _FEW_RINGS:
        rings = [shape.points[a:b] for a, b in pairwise([*shape.parts, len(shape.points)])]
        if min(map(len, rings)) > 3:
            return _polygons(rings)
    return dict(shape.__geo_interface__)


def _polygons(rings: list[Any]) -> dict[str, Any]:
    """Give each hole to the smallest clockwise ring around it, or make it an island.

    The library does the same, but tries every hole against every such ring.
    """
    areas = [shapely.Polygon(ring) for ring in rings]
    outer = [n for n, area in enumerate(areas) if not area.exterior.is_ccw]
    holes = [n for n, area in enumerate(areas) if area.exterior.is_ccw]
    owners = dict.fromkeys(holes, outer[0]) if len(outer) == 1 else {}
    if holes and len(outer) > 1:
        inside = shapely.STRtree([areas[n].representative_point() for n in holes])
        for n in sorted(outer, key=lambda n: -areas[n].area):
            box = areas[n].envelope
            found = (holes[index] for index in inside.query(areas[n], "contains"))
            owners |= {hole: n for hole in found if box.covers(areas[hole].envelope)}
    polygons = {n: [rings[n]] for n in outer}
    for hole in holes:
        polygons.setdefault(owners.get(hole, hole), []).append(rings[hole])
    parts = list(polygons.values())
    if len(parts) == 1:
        return {"type": "Polygon", "coordinates": parts[0]}
    return {"type": "MultiPolygon", "coordinates": parts}
