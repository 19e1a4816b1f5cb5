"""Files of any size for `benchmarks.readers`. Each function takes how many rows or things."""

import io
import json
import math
import random
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import shapefile
from PIL import Image
from pyproj import CRS

from tabular.writer import csv_chunks

Rows = Iterator[Sequence[str | float]]

KNOWN = 150  # places, customers, advertisers and campaigns that other tables can name
_HOURS = (
    "Mon-Fri {0:02}:{1:02}-{2}:{3:02}",
    "Mo-Sa {0:02}:{1:02}-{2}:{3:02}; Su off",
    "Mon-Thu {0:02}:{1:02}-{2}:{3:02}; Fri-Sun 10:00-22:00",
)


def _position(n: int) -> tuple[float, float]:
    """Within one town, so that more of them are also closer together."""
    return round(40.70 + n * 0.618034 % 1 / 20, 6), round(-74.0 + n * 0.414214 % 1 / 20, 6)


def _time(n: int) -> str:
    return (datetime.now(UTC) - timedelta(seconds=60 + 17 * n)).isoformat(timespec="seconds")


def places(count: int) -> Rows:
    yield "place_id", "name", "category", "latitude", "longitude", "radius_m"
    yield from ((f"P{n}", f"Place {n}", "Shop", *_position(n), 100) for n in range(count))


def cells(count: int) -> Rows:
    yield "cell_id", "latitude", "longitude", "azimuth", "range_m"
    yield from ((f"310-260-{n}", *_position(n // 3), n % 3 * 120, 900) for n in range(count))


def opencellid(count: int) -> Rows:
    yield "radio", "mcc", "net", "area", "cell", "lat", "lon", "range", "samples"
    yield from (("LTE", 310, 260, n // 99, n, *_position(n), 900, 5) for n in range(count))


def plans(count: int) -> Rows:
    yield "plan_id", "name", "monthly_ads", "discount_percent"
    yield from ((f"L{n}", f"Plan {n}", 50, 10) for n in range(count))


def customers(count: int) -> Rows:
    yield "customer_id", "phone", "plan_id", "consent"
    yield from ((f"C{n}", f"+1212{2_000_000 + n}", "L0", "yes") for n in range(count))


def segments(count: int) -> Rows:
    yield "segment_id", "customer_id"
    yield from ((f"S{n // KNOWN}", f"C{n % KNOWN}") for n in range(count))


def advertisers(count: int) -> Rows:
    yield "advertiser_id", "name", "category", "latitude", "longitude", "monthly_budget"
    yield from ((f"A{n}", f"Shop {n}", "food", *_position(n), 500) for n in range(count))


def stores(count: int) -> Rows:
    """Nearly every store has hours of its own, since equal cells are parsed once."""
    yield "store_id", "advertiser_id", "name", "latitude", "longitude", "phone", "opening_hours"
    for n in range(count):
        hours = _HOURS[n % 3].format(6 + n // 3 % 4, n // 12 % 60, 17 + n // 720 % 5, n // 3600)
        yield f"T{n}", "A0", f"Café {n}", *_position(n), f"(646) {2_000_000 + n}", hours


def campaigns(count: int) -> Rows:
    yield "campaign_id", "advertiser_id", "name", "monthly_budget", "offer"
    yield from ((f"K{n}", f"A{n % KNOWN}", f"Offer {n}", 90, f"{n} off") for n in range(count))


def texts(count: int) -> Rows:
    yield "campaign_id", "text"
    yield from ((f"A{n % KNOWN}", f"Come in for offer {n}") for n in range(count))


def bids(count: int, advertisers: int = KNOWN) -> Rows:
    yield "advertiser_id", "place_id", "segment", "days", "start", "end", "amount"
    for n in range(count):
        turn = n // advertisers
        start = f"{8 + turn // KNOWN // 60:02}:{turn // KNOWN % 60:02}"
        yield f"A{n % advertisers}", f"P{turn % KNOWN}", "", "mon-fri", start, "20:00", 0.25


def visits(count: int) -> Rows:
    yield "customer_id", "place_id", "time"
    yield from ((f"C{n % KNOWN}", f"P{n * 7 % KNOWN}", _time(n)) for n in range(count))


def csv(rows: Rows, encoding: str = "utf-8") -> bytes:
    return "".join(csv_chunks(next(rows), rows, guard=False)).encode(encoding)


def xlsx(rows: Rows) -> bytes:
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def styled_xlsx(styles: int) -> bytes:
    sound = zipfile.ZipFile(io.BytesIO(xlsx(stores(1))))
    added = b'<xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>' * styles + b"</cellXfs>"
    return zipped({n: sound.read(n).replace(b"</cellXfs>", added) for n in sound.namelist()})


def zipped(members: dict[str, bytes | str]) -> bytes:
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def scenario(visit_count: int) -> bytes:
    """Zipped, to be one file."""
    tables = dict.fromkeys((places, customers, advertisers, bids), KNOWN)
    tables |= {plans: 1, visits: visit_count}
    settings = f'timezone = "America/New_York"\nmonth = "{datetime.now(UTC):%Y-%m}"\n'
    settings += 'slot_minutes = 30\ncurrency = "USD"\n'
    files = {f"{table.__name__}.csv": csv(table(count)) for table, count in tables.items()}
    return zipped(files | {"scenario.toml": settings, "fr.po": language(1)})


def instance(queries: int) -> bytes:
    people = [{"id": f"k{n}", "capacity": 3} for n in range(queries // 10 + 1)]
    rows = [
        {"customer": f"k{n // 10}", "place": "p", "time": n, "probability": 0.5, "bids": {"a": 1}}
        for n in range(queries)
    ]
    document = {"advertisers": [{"id": "a", "budget": 9}], "customers": people, "queries": rows}
    return json.dumps(document).encode()


def language(strings: int) -> bytes:
    return "".join(f'msgid "String {n}"\nmsgstr "Chaîne {n}"\n\n' for n in range(strings)).encode()


def photo(pixels: int, kind: str) -> bytes:
    side = math.isqrt(pixels)
    shades = (np.arange(side) * 255 // side).astype(np.uint8)
    image = Image.fromarray(np.add.outer(shades // 2, shades // 2))
    image.convert("L" if kind == "GIF" else "RGB").save(out := io.BytesIO(), kind, method=0)
    return out.getvalue()


def ring(corners: int, x: float = -74, y: float = 40.7, radius: float = 0.01) -> list[list[float]]:
    """Clockwise, and closed."""
    angles = (-math.tau * (n % corners) / corners for n in range(corners + 1))
    return [[x + radius * math.cos(angle), y + radius * math.sin(angle)] for angle in angles]


def scribble(corners: int) -> list[list[float]]:
    draw = random.Random(0).random
    return [[-74 + draw() / 10, 40.7 + draw() / 10] for _ in range(corners)]


def spiked(corners: int) -> list[list[float]]:
    """A ring that needs repair at every third corner, where a spike goes far out and back."""
    spikes = corners // 3 + 3
    pairs = zip(ring(spikes), ring(spikes, radius=0.011), strict=True)
    return [corner for foot, tip in pairs for corner in (foot, tip, foot)]


def star(corners: int) -> list[list[float]]:
    """A valid ring. GEOS compares the edges whose boxes overlap, and here that is most pairs."""
    inner, outer = ring(corners + 4), ring(corners + 4, radius=0.02)
    return [(outer if n % 2 else inner)[n] for n in range(corners + 4)]


def geojson(rings: Iterable[list[list[float]]]) -> bytes:
    features = [
        {"properties": {"name": f"Ward {n}"}, "geometry": {"type": "Polygon", "coordinates": [r]}}
        for n, r in enumerate(rings)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def wards(count: int, corners: int = 24) -> list[list[list[float]]]:
    return [ring(corners, -74 + n % 100 / 400, 40.6 + n // 100 / 400, 0.001) for n in range(count)]


def kml(pins: int) -> bytes:
    """In one folder, and all of one name, as a city's bus stops may be."""
    pin = (
        "<Placemark><name>Stop</name><Point><coordinates>{1},{0}</coordinates></Point></Placemark>"
    )
    placemarks = "".join(pin.format(*_position(n)) for n in range(pins))
    return f"<kml><Folder><name>Stops</name>{placemarks}</Folder></kml>".encode()


def zipped_shapefile(shapes: Iterable[list[list[list[float]]]]) -> bytes:
    """In NAD83, so that its positions are converted."""
    parts = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts, encoding="cp1251") as writer:
        writer.field("NAME", "C", 40)
        for n, rings in enumerate(shapes):
            writer.poly(rings)
            writer.record(f"Район {n}")
    stated = {"a.cpg": "ANSI 1251", "a.prj": CRS.from_epsg(4269).to_wkt("WKT1_ESRI")}
    return zipped({f"a.{suffix}": part.getvalue() for suffix, part in parts.items()} | stated)


def islands(count: int) -> list[list[list[float]]]:
    """The rings of one shape. Each island has a lake."""
    lakes = (ring(4, shore[1][0], shore[0][1], 0.0003)[::-1] for shore in wards(count, 4))
    return [*wards(count, 4), *lakes]
