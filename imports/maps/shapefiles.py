"""A shapefile's records, as GeoJSON features in its own coordinate system."""

import codecs
import io
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from common.errors import Refusal

SUFFIXES = (".shp", ".shx", ".dbf", ".prj", ".cpg")


class Layer(NamedTuple):
    features: list[dict[str, Any]]
    wkt: str  # its coordinate system; blank if it has no .prj


def read(parts: Mapping[str, bytes], *, encoding: str, notes: list[str]) -> Layer:
    """`parts` are its files, by suffix. `encoding` is what the sender stated, if anything."""
    if ".dbf" not in parts:
        raise Refusal("bad_map", "The shapefile's .dbf file, which has its names, is not there.")
    if ".prj" not in parts:
        notes.append("The shapefile has no .prj file, so it is taken to be in degrees (WGS 84).")
    if not (encoding := encoding or _code_page(parts.get(".cpg", b""))):
        encoding = "utf-8"
        if not _is_utf8(parts):
            encoding = "cp1252"
            notes.append(
                "Its names were read as cp1252. If letters look wrong, state the encoding."
            )
    return Layer(_features(parts, encoding), parts.get(".prj", b"").decode("utf-8-sig", "replace"))


def _code_page(cpg: bytes) -> str:
    name = cpg.decode("ascii", "ignore").strip().removeprefix("ANSI ")
    if name.isdigit():
        name = f"iso8859-{name[4:]}" if name.startswith("8859") else f"cp{name}"
    try:
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        return ""


def _is_utf8(parts: Mapping[str, bytes]) -> bool:
    dbf = parts[".dbf"]
    try:
        dbf[int.from_bytes(dbf[8:10], "little") :].decode()  # past the header, records are text
    except UnicodeDecodeError:
        return False
    return True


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
    return dict(shape.__geo_interface__)
