"""A KML file's placemarks, as GeoJSON features. KML is always in WGS 84."""

import re
from typing import Any

from common.errors import Refusal

_SHAPES = ("Point", "LineString", "LinearRing", "Polygon", "MultiGeometry")
_BEFORE_THE_DECLARATION = re.compile(rb"^(\xef\xbb\xbf)?\s+")
_NOT_IN_XML = re.compile(
    rb"[\0-\x08\x0e-\x1f]|&#0*(?:[0-8]|1[4-9]|2\d|3[01]);|&#x0*(?:[0-8ef]|1[\da-f]);", re.IGNORECASE
)
_SPACE_NOT_IN_XML = re.compile(rb"[\v\f]|&#0*1[12];|&#x0*[bc];", re.IGNORECASE)


def read(*documents: bytes) -> list[dict[str, Any]]:
    roots = [_parsed(document) for document in documents]
    # Looked up once for each folder, since finding its name goes through all of its placemarks.
    folders = {f: f.findtext("{*}name") for root in roots for f in root.iter("{*}Folder")}
    features = [_feature(each, folders) for root in roots for each in root.iter("{*}Placemark")]
    if not features and any(root.find(".//{*}NetworkLink") is not None for root in roots):
        detail = (
            "This KML only links to a map elsewhere, and links are not followed. Export the map "
            "again with its places in the file."
        )
        raise Refusal("bad_map", detail)
    return features


def _parsed(document: bytes) -> Any:
    from lxml import etree

    # Many programs use a prefix such as xsi without declaring it, and only that is forgiven.
    parser = etree.XMLParser(recover=True, resolve_entities=False, no_network=True, huge_tree=True)
    try:
        root = etree.fromstring(_BEFORE_THE_DECLARATION.sub(b"", document), parser)
    except etree.XMLSyntaxError:
        root = None
    log: Any = parser.error_log
    errors = [error for error in log.filter_from_errors() if error.domain_name != "NAMESPACE"]
    if errors and (mended := _mended(document)) != document:
        return _parsed(mended)
    if errors or root is None:
        where = f": {errors[0].message[:100]}, at line {errors[0].line}" if errors else ""
        raise Refusal("bad_map", f"This KML is not well-formed XML{where}.")
    if root.getroottree().docinfo.internalDTD is not None:
        raise Refusal("bad_map", "This KML has a DOCTYPE, which KML never needs. Remove it.")
    return root


def _mended(document: bytes) -> bytes:
    """With DEL, which XML allows, for the control characters that it does not.

    Each is then left out of its feature, with a note, as in any other map.
    """
    if document.count(b"\0", 0, 20) > 2:  # UTF-16, in which these bytes are parts of letters
        return document
    return _NOT_IN_XML.sub(b"\x7f", _SPACE_NOT_IN_XML.sub(b" ", document))


def _feature(placemark: Any, folders: dict[Any, str | None]) -> dict[str, Any]:
    properties = {item.get("name"): item.text for item in placemark.iter("{*}SimpleData")}
    properties |= {d.get("name"): d.findtext("{*}value") for d in placemark.iter("{*}Data")}
    properties.pop(None, None)
    # An export's own name field is the better one: its label may be markup or a serial number.
    fields = [key for key in properties if key.casefold() == "name"]
    names = [*(properties.pop(key) for key in fields), placemark.findtext("{*}name")]
    if name := next(filter(None, names), None):
        properties["name"] = name
    if (folder := next(placemark.iterancestors("{*}Folder"), None)) is not None:
        properties.setdefault("folder", folders[folder])
    shapes = map(_shape, placemark.iterchildren(*(f"{{*}}{tag}" for tag in _SHAPES)))
    return {"id": placemark.get("id"), "properties": properties, "geometry": next(shapes, None)}


def _shape(element: Any) -> dict[str, Any]:
    match element.tag.rpartition("}")[2]:
        case "MultiGeometry":
            flat = (f"{{*}}{tag}" for tag in _SHAPES if tag not in ("MultiGeometry", "LinearRing"))
            return {
                "type": "GeometryCollection",
                "geometries": list(map(_shape, element.iter(*flat))),
            }
        case "Point":
            return {"type": "MultiPoint", "coordinates": _positions(element)}
        case "LinearRing":
            return {"type": "Polygon", "coordinates": [_positions(element)]}
        case "Polygon":
            rings = [
                *element.iterfind("{*}outerBoundaryIs/{*}LinearRing"),
                *element.iterfind("{*}innerBoundaryIs/{*}LinearRing"),
            ]
            return {"type": "Polygon", "coordinates": list(map(_positions, rings))}
    return {"type": "LineString", "coordinates": _positions(element)}


def _positions(element: Any) -> list[Any]:
    """Spaces part the positions, but some programs put one after each comma too."""
    coordinates = element.find("{*}coordinates")
    text = "" if coordinates is None else " ".join("".join(coordinates.itertext()).split())
    return [_position(each) for each in re.sub(" ?, ?", ",", text).split()]


def _position(text: str) -> list[float] | str:
    """Text that is no position stays text, and is refused with its feature."""
    try:
        numbers = [float(number) for number in text.split(",")]
    except ValueError:
        return text
    return numbers if len(numbers) <= 3 else text
