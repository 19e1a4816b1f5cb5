"""Telling a map file by its content, and reading its features."""

import io
import re
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO

from common import limits
from common.errors import Refusal
from imports.maps import kml, shapefiles
from places import geojson
from places.geojson import Feature
from tabular.columns import Conventions
from tabular.problems import quoted
from tabular.sheets import whole_text

_BYTE_ORDER_MARK = rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?"
_JSON = re.compile(_BYTE_ORDER_MARK + rb'\s*(\[\s*)?\{\s*"')
_KML = re.compile(_BYTE_ORDER_MARK + rb"\s*(?=<).*?<(\w+:)?(kml|Placemark)[\s>]", re.DOTALL)
_UNREAD = {
    b"\0\0\x27\x0a": "This is one part of a shapefile. Zip it with its .dbf and .prj files.",
    b"SQLite format 3": "This is a GeoPackage. Export its layer as GeoJSON or a shapefile.",
}
_ZIPPED = (".shp", ".kml", ".geojson")
_SNIFFED_BYTES = 4096


def is_map(stream: IO[bytes]) -> bool:
    return _format(stream) is not None


def read_features(
    stream: IO[bytes], name: str, conventions: Conventions, notes: list[str]
) -> list[Feature]:
    """In WGS 84. What was assumed or converted is added to `notes`."""
    _check_size(stream.seek(0, io.SEEK_END))
    match _format(stream):
        case "zip":
            return _zipped(stream, name, conventions, notes)
        case "kml":
            stream.seek(0)
            return geojson.features_of(kml.read(stream.read()), notes)
        case str(why) if why in _UNREAD.values():
            raise Refusal("bad_map", why)
    text, encoding_note = whole_text(stream, name, conventions)
    notes += filter(None, [encoding_note])
    return geojson.read_features(text, notes)


def _format(stream: IO[bytes]) -> str | None:
    stream.seek(0)
    start = stream.read(_SNIFFED_BYTES)
    if start.startswith(b"PK\x03\x04"):
        try:
            with zipfile.ZipFile(stream) as archive:
                return "zip" if any(_members(archive, suffix) for suffix in _ZIPPED) else None
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
            return None  # the reader of workbooks says that it is damaged
    narrow = start.replace(b"\0", b"")  # so that UTF-16 matches too
    if _JSON.match(narrow):
        return "geojson"
    if _KML.match(narrow):
        return "kml"
    return next((why for magic, why in _UNREAD.items() if start.startswith(magic)), None)


def _zipped(
    stream: IO[bytes], name: str, conventions: Conventions, notes: list[str]
) -> list[Feature]:
    with zipfile.ZipFile(stream) as archive:
        shapes, kmls, jsons = (_members(archive, suffix) for suffix in _ZIPPED)
        if len(layers := shapes or (jsons if not kmls else [])) > 1:
            names = " and ".join(quoted(layer.filename) for layer in layers[:3])
            raise Refusal("bad_map", f"The archive holds several layers: {names}. Zip only one.")
        if shapes:
            stem = shapes[0].filename[:-4].casefold()
            parts = {
                suffix: _unpacked(archive, [member])[0]
                for suffix in shapefiles.SUFFIXES
                for member in _members(archive, suffix)
                if member.filename.casefold() == stem + suffix
            }
            layer = shapefiles.read(parts, encoding=conventions.encoding, notes=notes)
            return geojson.features_of(layer.features, notes, wkt=layer.wkt)
        if kmls:
            # A KMZ's main file may only link to the others.
            return geojson.features_of(kml.read(*_unpacked(archive, kmls)), notes)
        text, _ = whole_text(io.BytesIO(_unpacked(archive, jsons)[0]), name, conventions)
        return geojson.read_features(text, notes)


def _members(archive: zipfile.ZipFile, suffix: str) -> list[zipfile.ZipInfo]:
    """Without the hidden copies that macOS adds."""
    return [
        member
        for member in archive.infolist()
        if member.filename.casefold().endswith(suffix)
        and not PurePosixPath(member.filename).name.startswith("._")
    ]


def _unpacked(archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]) -> list[bytes]:
    """No more than a member's stated size is ever unpacked."""
    _check_size(sum(member.file_size for member in members))
    contents = []
    try:
        for member in members:
            with archive.open(member) as file:
                contents.append(file.read(member.file_size + 1))
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, NotImplementedError):
        detail = "The archive is damaged, or has a password. Zip it again."
        raise Refusal("bad_map", detail) from None
    return contents


def _check_size(size: int) -> None:
    if size > limits.GEOJSON_BYTES:
        most = limits.GEOJSON_BYTES >> 20
        raise Refusal("bad_map", f"The map is larger than {most} MB. Simplify it, or split it.")
