"""Reading a position out of a pasted map link. Only its text is read: it is never fetched."""

import re
from collections.abc import Iterator
from string import ascii_lowercase, ascii_uppercase, digits
from typing import NamedTuple
from urllib.parse import unquote_plus

from common.errors import Refusal

LONGEST_LINK = 4_000

_DEGREES = r"-?\d{1,3}\.\d+"  # with no decimals, a pair could be a house and a street
_LAT, _LON = rf"(?P<lat>{_DEGREES})", rf"(?P<lon>{_DEGREES})"
_PAIR = rf"{_LAT}\s*,\s*{_LON}"
_ANGLE = r"""\d{1,3}°\s*\d{1,2}['′]\s*\d{1,2}(?:\.\d+)?["″]\s*"""
# The best first: a link to a place also holds the middle of the view, which can be streets away.
_MARKED = (
    rf"^.*!3d{_LAT}!4d{_LON}",  # Google's place. An earlier one is what was looked at before
    rf"/dir/.*!1d{_LON}!2d{_LAT}",  # the end of Google's directions
    rf"[?&]mlat={_LAT}&mlon={_LON}",  # OpenStreetMap's marker
    rf"[?&](?:q|query|coordinate|marker|destination|daddr)=(?:loc:)?\s*{_PAIR}",
    rf"/(?:place|search)/{_PAIR}",
    rf"(?P<lat>{_ANGLE}[NS])[\s,]*(?P<lon>{_ANGLE}[EW])",
    rf"[?&]ll={_PAIR}",  # Apple's place
    rf"^(?:geo:|\()?{_LAT}(?:\s*[,;]\s*|\s+){_LON}(?:$|[);?])",
    r"^(?P<lat>-?\d{1,2},\d+)[,;]?\s+(?P<lon>-?\d{1,3},\d+)$",  # with decimal commas
)
_VIEWED = (
    rf"/@{_PAIR}",  # Google
    rf"!2d{_LON}!3d{_LAT}",  # Google, embedded
    rf"[?&](?:center|sll|viewpoint)={_PAIR}",  # Apple and Google
    rf"[#&]map=[\d.]+/{_LAT}/{_LON}",  # OpenStreetMap
    rf"[?&]lat={_LAT}&lon={_LON}",
)
_OSM_SHORT = re.compile(r"(?:osm|openstreetmap)\.org/go/([\w~@]{4,12})-*(\?m)?", re.ASCII)
_OSM_DIGITS = f"{ascii_uppercase}{ascii_lowercase}{digits}_~"
_SHORTENED = re.compile(r"goo\.gl/|g\.co/|g\.page/|share\.google/|maps\.apple(?:\.com)?/p/")


class Position(NamedTuple):
    latitude: float
    longitude: float
    marked: bool  # otherwise it is only the middle of the map's view


def read(link: str) -> Position:
    """The position in a link of Google's, Apple's or OpenStreetMap's, or in plain coordinates."""
    # Twice, for a link that is wrapped in another, as by Google's consent page.
    text = unquote_plus(unquote_plus(link[:LONGEST_LINK])).replace("−", "-").strip()
    for found in _positions(text):
        on_earth = abs(found.latitude) <= 90 and abs(found.longitude) <= 180
        if on_earth and (found.latitude or found.longitude):  # apps write 0,0 for "not known"
            return found
    if _SHORTENED.search(text):
        detail = (
            "A short link does not say where it leads. Open it, and copy the long link from "
            "your browser's address bar."
        )
        raise Refusal("short_link", detail)
    detail = (
        "There is no position in this. Open the place in Google Maps, Apple Maps or "
        "OpenStreetMap and copy its link, or paste coordinates such as 40.758, -73.985."
    )
    raise Refusal("no_position", detail)


def _positions(text: str) -> Iterator[Position]:
    for pattern in (*_MARKED, *_VIEWED):
        if found := re.search(pattern, text, re.ASCII | re.DOTALL):
            yield Position(_degrees(found["lat"]), _degrees(found["lon"]), pattern in _MARKED)
    if short := _OSM_SHORT.search(text):
        # Its digits are in base 64, and their bits are the longitude's and the latitude's in turn.
        bits = "".join(f"{_OSM_DIGITS.index(each):06b}" for each in short[1].replace("@", "~"))
        east, north = (int(half, 2) / 2 ** len(half) for half in (bits[::2], bits[1::2]))
        yield Position(round(180 * north - 90, 6), round(360 * east - 180, 6), bool(short[2]))


def _degrees(text: str) -> float:
    if "°" not in text:
        return float(text.replace(",", "."))
    degrees, minutes, seconds = map(float, re.findall(r"[\d.]+", text))
    return round(degrees + minutes / 60 + seconds / 3600, 6) * (-1 if text[-1] in "SW" else 1)
