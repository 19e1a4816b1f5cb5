"""A KML file's placemarks, as GeoJSON features. KML is always in WGS 84."""

import re
from typing import Any

from common.errors import Refusal

_SHAPES = ("Point", "LineString", "LinearRing", "Polygon", "MultiGeometry")
_BEFORE_THE_DECLARATION = re.compile(rb"^(\xef\xbb\xbf)?\s+")


def read(*documents: bytes) -> list[dict[str, Any]]:
    roots = [_parsed(document) for document in documents]
    features = [_feature(placemark) for root in roots for placemark in root.iter("{*}Placemark")]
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
    if errors or root is None:
        where = f": {errors[0].message[:100]}, at line {errors[0].line}" if errors else ""
        raise Refusal("bad_map", f"This KML is not well-formed XML{where}.")
    if root.getroottree().docinfo.internalDTD is not None:
        raise Refusal("bad_map", "This KML has a DOCTYPE, which KML never needs. Remove it.")
    return root


def _feature(placemark: Any) -> dict[str, Any]:
    properties = {item.get("name"): item.text for item in placemark.iter("{*}SimpleData")}
    properties |= {d.get("name"): d.findtext("{*}value") for d in placemark.iter("{*}Data")}
    properties.pop(None, None)
    # An export's own name field is the better one: its label may be markup or a serial number.
    fields = [key for key in properties if key.casefold() == "name"]
    names = [*(properties.pop(key) for key in fields), placemark.findtext("{*}name")]
    if name := next(filter(None, names), None):
        properties["name"] = name
    if (folder := next(placemark.iterancestors("{*}Folder"), None)) is not None:
        properties.setdefault("folder", folder.findtext("{*}name"))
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
