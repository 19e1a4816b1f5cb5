"""Other people's map files: their formats, their faults, and their lack of ids."""

import io
import json
import zipfile
from pathlib import Path

import pytest
import shapefile
from pyproj import CRS
from shapely.geometry import shape

from common import limits
from imports.importer import Run, carrier_conventions
from imports.registry import IMPORTERS
from places.models import Place
from tests.factories import NOON
from tests.importing import counts, faults, load
from tests.imports.test_places import POINT, POLYGON, collection, stored

pytestmark = pytest.mark.usefixtures("carrier")

CASES = Path(__file__).parents[1] / "cases"
KML = """
<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://earth.google.com/kml/2.1"><Document xsi:schemaLocation="undeclared"><Folder>
  <name>Parks</name>
  <Placemark><name>kml_1</name>
    <ExtendedData><SchemaData><SimpleData name="NAME">Marché</SimpleData></SchemaData>
    </ExtendedData>
    <MultiGeometry><Point><coordinates>-73.99,40.71</coordinates></Point><Polygon>
      <innerBoundaryIs><LinearRing><coordinates>
        -73.96, 40.74 -73.96, 40.76 -73.94, 40.76 -73.94, 40.74</coordinates></LinearRing>
      </innerBoundaryIs>
      <outerBoundaryIs><LinearRing><coordinates>
        -74,40.7,0 -73.9,40.7,0
        -73.9,40.8,0 -74,40.8,0 -74,40.7,0</coordinates></LinearRing></outerBoundaryIs>
    </Polygon></MultiGeometry></Placemark>
  <Placemark><name><![CDATA[Bar & Grill]]></name><Point><coordinates>-73.98,40.75,9</coordinates>
  </Point></Placemark>
</Folder></Document></kml>"""


def load_case(name, content=None):
    places = IMPORTERS["places"]
    table = places.read(content or CASES / name, carrier_conventions(), name=name)
    return places.load(table, Run(NOON, "ada"))


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def shapefile_parts(*records, encoding="utf-8"):
    parts = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts, encoding=encoding) as writer:
        writer.field("NAME", "C", 40)
        for name, rings in records:
            writer.poly(rings)
            writer.record(name)
    return {f"map/Wards.{suffix.upper()}": part.getvalue() for suffix, part in parts.items()}


def box(west, south, side):
    return [[west, south], [west, south + side], [west + side, south + side], [west + side, south]]


def test_a_ring_that_touches_itself_is_repaired_and_the_preview_says_so():
    content = (CASES / "touching-ring.geojson").read_bytes()
    assert any(
        "repaired" in n and "Courtyard" in n for n in load("places", content, dry=True).notes
    )
    load("places", content)
    assert shape(Place.objects.get().boundary).area == pytest.approx(0.004**2 - 0.002**2 / 2)
    assert counts(load("places", content)) == {"keep": 1}


def test_a_bow_tie_is_refused_by_its_name():
    tie = {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0], [0, 1]]]}
    found = faults("places", collection((POLYGON, {"name": "Fine"}), (tie, {"name": "Knot"})))
    assert found[2, "geometry"].startswith('"Knot": The geometry crosses itself like a bow-tie')


def test_a_second_citys_file_leaves_the_first_citys_places_alone():
    load_case("first-city.geojson")
    first = stored("external_id", "name", "boundary")
    assert '"second-city-7" for "7"' in load_case("second-city.geojson").warnings[0]
    assert stored("external_id", "name", "boundary")[:2] == first
    assert stored("name")[2:] == [("Lakeside",), ("Foundry",)]
    for city in ("first-city.geojson", "second-city.geojson"):
        assert counts(load_case("download (1).json", (CASES / city).read_bytes())) == {"keep": 2}


def test_files_with_one_name_and_no_properties_do_not_overwrite_each_other():
    files = [collection(({"type": "Point", "coordinates": [-74, 40 + n]}, {})) for n in range(3)]
    assert [counts(load("places", file)) for file in files * 2] == [{"add": 1}] * 3 + [
        {"keep": 1}
    ] * 3


def test_the_same_name_elsewhere_or_another_shop_on_the_spot_is_another_place():
    far = {"type": "Point", "coordinates": [-81.69, 41.49]}
    for geometry, name in ((POINT, "Downtown"), (far, "Downtown"), (POINT, "Upstairs")):
        assert counts(load("places", collection((geometry, {"id": 7, "name": name})))) == {"add": 1}


def test_a_new_edition_changes_its_places_though_renamed_redrawn_or_renumbered():
    def edition(*wards):
        shapes = (({"type": "Polygon", "coordinates": [ring]}, own) for ring, own in wards)
        return counts(load("places", collection(*shapes)))

    east, west = box(-73.9, 40.7, 0.01), box(-74, 40.7, 0.01)
    edition((east, {"ref": "E", "name": "East"}), (west, {"ref": "W", "name": "Wset"}))
    grown = box(-73.9, 40.7, 0.012)
    assert edition(
        (grown, {"ref": "W2", "name": "East"}), (west, {"ref": "W", "name": "West"})
    ) == {"change": 2}
    assert stored("external_id", "name") == [("E", "East"), ("W", "West")]


def test_a_stated_id_replaces_a_place_and_warns_if_that_moves_far():
    load_case("first-city.geojson")
    second = (CASES / "second-city.geojson").read_bytes()
    result = load("places", second, headers={"place_id": "cartodb_id"})
    assert counts(result) == {"add": 1, "change": 1}
    assert "move more than 5 km" in result.warnings[0]


def test_what_public_files_lack_or_garble_is_said_and_refuses_nothing():
    content = collection(
        (POLYGON, {"id": 1, "name": None, "floor": "2nd", "height": float("nan")}),
        (None, {"id": 2, "name": "Sea"}),
        (POINT, {"id": 1, "name": "Caf\ufffd", "store_id": "17", "sensitive": "maybe"}),
    )
    result = load("places", content)
    assert counts(result) == {"add": 2, "skip": 1}
    assert '1 ("Sea")' in result.warnings[0]
    assert stored("name", "floor") == [("file-1", None), ("Caf?", None)]
    assert "missing" in faults("places", collection((None, {})))[1, "geometry"]


@pytest.mark.parametrize(
    "content",
    [
        KML.encode(),
        KML.strip().replace("UTF-8", "UTF-16").encode("utf-16"),
        zipped({"doc.kml": KML, "files/icon.png": b"", "__MACOSX/._doc.kml": b"\0"}),
    ],
    ids=["kml", "utf-16", "kmz"],
)
def test_kml_is_read_with_its_names_holes_and_folders(content):
    load("places", content, headers={"category": "folder"})
    assert stored("name", "category", "radius_m") == [
        ("Marché", "Parks", None),
        ("Bar & Grill", "Parks", 100),
    ]
    assert shape(Place.objects.first().boundary).equals(shape(POLYGON))


@pytest.mark.parametrize(("encoding", "cpg"), [("utf-8", ""), ("cp1252", ""), ("cp850", "850")])
def test_a_zipped_shapefile_is_read_in_its_own_projection_and_code_page(encoding, cpg):
    hole = box(500_400, 4_500_400, 200)[::-1]
    files = shapefile_parts(("Marché", [box(500_000, 4_500_000, 1000), hole]), encoding=encoding)
    files["map/wards.prj"] = CRS.from_epsg(32618).to_wkt("WKT1_ESRI")
    result = load("places", zipped(files | ({"map/Wards.cpg": cpg} if cpg else {})))
    place = Place.objects.get()
    assert place.name == "Marché"
    assert len(place.boundary["coordinates"]) == 2
    assert shape(place.boundary).bounds[0] == pytest.approx(-75)  # the zone's central meridian
    assert any("converted from WGS 84 / UTM zone 18N" in note for note in result.notes)


def test_a_shapefiles_code_page_is_taken_from_its_dbf():
    assert "cp1251, as its .dbf says" in " ".join(load_case("shapefile-code-page.zip").notes)
    assert stored("name") == [("Рынок",), ("Вокзал",)]


@pytest.mark.parametrize(
    ("name", "encoding", "cpg", "driver"),
    [
        *(("Рынок", "cp866", cpg, 0xC9) for cpg in ("OEM 866", "oem866\r\n", "IBM-866", "LDID/38")),
        *(("Рынок", "cp1251", cpg, 0) for cpg in ("ANSI 1251", "Windows 1251", "\ufeffCP 1251")),
        *(("Łódź", "iso8859-2", cpg, 0) for cpg in ("88592", "8859-2", "ISO 88592", "28592")),
        *(("Łódź", "utf-8", cpg, 0x57) for cpg in ("UTF8", "65001", "System", "zlib", "")),
        ("Łódź", "utf-8", "", 0x03),
        ("Łódź", "cp852", "OEM", 0x64),
        ("Рынок", "koi8_r", "20866", 0),
        ("東京駅", "cp932", "SJIS", 0),
        ("髙島屋", "cp932", "Shift_JIS", 0),
        ("镕市场", "gbk", "GB2312", 0),
        ("똠시장", "cp949", "EUC-KR", 0),
        ("Cœur", "cp1252", "ISO-8859-1", 0),
        ("東京駅", "cp932", "", 0x13),
        ("Marché", "cp1252", "", 0x57),
    ],
)
def test_a_code_page_is_known_however_it_is_spelt(name, encoding, cpg, driver):
    files = shapefile_parts((name, [box(-74, 40, 0.1)]), encoding=encoding)
    dbf = files["map/Wards.DBF"]
    files |= {"map/Wards.DBF": dbf[:29] + bytes([driver]) + dbf[30:], "map/Wards.cpg": cpg}
    notes = load("places", zipped(files)).notes
    assert stored("name") == [(name,)]
    assert any("no known code page" in note for note in notes) == (cpg in ("System", "zlib", "OEM"))


def test_each_of_many_holes_goes_to_its_own_island_as_the_library_would_have_it():
    rings = []
    for n in range(30):  # an island with a lake, in which is an islet with a pond
        rings += [box(n + m / 10, m / 10, 0.9 - m / 5)[:: (-1) ** m] for m in range(4)]
    files = shapefile_parts(("Isles", [*rings[::-1], box(50, 0, 1)[::-1]]))
    load("places", zipped(files))
    drawn = shapefile.Reader(shp=io.BytesIO(files["map/Wards.SHP"])).shape(0).__geo_interface__
    assert Place.objects.get().boundary == json.loads(json.dumps(drawn))


def test_lines_are_skipped_with_a_note_unless_there_is_nothing_else():
    result = load_case("map-with-a-line.kml")
    assert counts(result) == {"add": 2, "skip": 1}
    assert stored("name") == [("North Shop",), ("South Shop",)]
    assert 'Lines enclose no place, and are skipped: 1 ("Way to the shop").' in result.notes
    line = {"type": "MultiLineString", "coordinates": [box(-74, 40, 0.1)]}
    labelled = {"type": "GeometryCollection", "geometries": [POINT, line]}
    routes = [(line, {"name": "Bus"}), (labelled, {"name": "Tram"})]
    assert counts(load("places", collection(*routes, (POLYGON, {})))) == {"add": 1, "skip": 2}
    assert "is a MultiLineString" in faults("places", collection(*routes))[1, "geometry"]


def test_a_control_character_is_dropped_with_a_note():
    result = load_case("map-control-character.geojson")
    assert stored("name") == [("Old Town",), ("Nowe Śródmieście",)]
    assert any("control character" in n and "Nowe Śródmieście" in n for n in result.notes)


@pytest.mark.parametrize(
    "content",
    [
        collection((POINT, {"name": "Marché"})).replace("March", "Mar\x02ch"),
        *(KML.replace("Marché", f"Mar{stray}ché") for stray in ("\x02", "&#2;", "&#x1B;", "\x8c")),
        zipped(shapefile_parts(("Mar\x02ché", [box(-74, 40, 0.1)]))),
    ],
    ids=["bare in JSON", "bare in KML", "decimal", "hexadecimal", "C1", "shapefile"],
)
def test_a_control_character_is_dropped_though_its_format_forbids_it(content):
    assert any("control character" in note for note in load("places", content).notes)
    assert stored("name")[0] == ("Marché",)


def test_a_position_just_past_180_is_clamped_in_a_map_and_in_a_table():
    load_case("map-just-past-180.geojson")
    assert shape(Place.objects.get().boundary).bounds == (179.9, -16.8, 180, -16.7)
    table = "place_id,name,category,latitude,longitude,radius_m\nt,Taveuni,,-16.8,180.000002,100"
    load("places", table)
    assert Place.objects.get(external_id="t").longitude == 180
    assert (2, "longitude") in faults("places", table.replace("180.000002", "180.02"))


def test_a_pin_that_moved_a_little_is_found_among_others_of_its_name():
    def stops(*longitudes):
        pins = ({"type": "Point", "coordinates": [east, 40]} for east in longitudes)
        return counts(load("places", collection(*((pin, {"name": "Stop"}) for pin in pins))))

    stops(-74, -74.0003, -74.0006)
    assert stops(-74.0006, -74.0002, -74) == {"keep": 2, "change": 1}


def test_a_deleted_record_does_not_shift_the_names_of_the_others():
    files = shapefile_parts(("Gone", [box(-74, 40, 0.1)]), ("Kept", [box(-73, 41, 0.1)]))
    files["map/Wards.DBF"] = files["map/Wards.DBF"].replace(b" Gone", b"*Gone")
    load("places", zipped(files))
    assert [(name, round(latitude)) for name, latitude in stored("name", "latitude")] == [
        ("Kept", 41)
    ]


def test_a_map_that_cannot_be_read_is_refused_with_its_own_cause(monkeypatch):
    parts = shapefile_parts(("A", [box(-74, 40, 0.1)]))
    shp = parts["map/Wards.SHP"]
    entity = '<!DOCTYPE kml [<!ENTITY a "b">]><kml><Placemark><name>&a;</name></Placemark></kml>'
    for content, said in [
        (KML[:-40], "not well-formed"),
        (KML.replace("-73.9,40.7,0", "-73,9,40,7,0"), "not a pair of numbers"),
        (entity, "DOCTYPE"),
        ("<kml><NetworkLink/></kml>", "only links"),
        (shp, "Zip it with its .dbf"),
        (zipped({"a.shp": shp}), ".dbf file"),
        (zipped(parts | {"b.shp": shp}), "several layers"),
        (zipped(parts | {"map/Wards.SHP": shp[:120]}), "damaged"),
        (zipped(parts | {"map/Wards.prj": "PROJCS[junk"}), ".prj file is not a known"),
        (zipped(shapefile_parts(("A", [box(500_000, 4_500_000, 9)]))), "WGS 84"),
        (b"SQLite format 3\0", "GeoPackage"),
        (json.dumps({"type": "Topology"}), "TopoJSON"),
    ]:
        assert said in " ".join(faults("places", content).values())
    assert "holds only places" in faults("stores", KML)[None, ""]
    monkeypatch.setattr(limits, "GEOJSON_BYTES", 10_000)
    assert "larger than" in faults("places", zipped({"doc.kml": KML + " " * 10_000}))[None, ""]
