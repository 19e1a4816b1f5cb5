import gzip
import threading
from pathlib import Path

import pytest
from django.db import connection, transaction

from common import limits
from places.cells import current_network
from places.models import Cell
from tests.importing import counts, exported, faults, load
from tests.table_forms import grid, in_form

pytestmark = pytest.mark.usefixtures("carrier")

OPENCELLID = (Path(__file__).parents[1] / "cases" / "cells-opencellid.csv").read_text()
BERLIN = {
    "262-2-1405-25641473": (52.52, 13.405, None, None, 800),
    "262-2-1405-25641474": (52.521, 13.412, None, None, 1400),
    "262-2-1406-25641473": (52.5, 13.305, None, None, 2500),
}
HEADER = "cell_id,latitude,longitude,azimuth,beam_width,range_m\n"
THREE = HEADER + "a,40.70,-74.00,0,65,900\nb,40.71,-74.00,,,\nc,40.72,-74.00,240,,\n"


def stored():
    fields = ("external_id", "latitude", "longitude", "azimuth", "beam_width", "range_m")
    return {row[0]: row[1:] for row in Cell.objects.values_list(*fields)}


def reported(radio="LTE", net=2, cell=7, latitude=52.5, metres=1000, samples=5):
    return f"{radio},262,{net},1405,{cell},0,13.4,{latitude},{metres},{samples},1,0,0,0\n"


@pytest.mark.parametrize(
    "content",
    [
        OPENCELLID,
        OPENCELLID.partition("\n")[2],
        gzip.compress(OPENCELLID.partition("\n")[2].encode()),
        OPENCELLID.replace(",2,", ",02,"),
        *(in_form(OPENCELLID, form) for form in ("semicolons", "title", "xlsx of text")),
    ],
    ids=["as it is", "no header", "gzipped", "padded", "semicolons", "title", "workbook"],
)
def test_opencellids_layout_is_read_as_it_is(content):
    assert counts(load("cells", content)) == {"add": 3}
    assert stored() == BERLIN


def test_a_dump_with_no_header_has_its_rows_numbered_from_one():
    assert faults("cells", reported(cell="x") + reported(latitude="")).keys() == {
        (1, "cell"),
        (2, "latitude"),
    }


def test_an_unlikely_reported_range_is_worked_out_instead():
    ranges = (0, 3, -1, 4_000_000, "NULL", "", 700)
    outcome = load("cells", "".join(reported(cell=n, metres=m) for n, m in enumerate(ranges)))
    assert [row[-1] for _, row in sorted(stored().items())] == [None] * 6 + [700]
    assert "Cells with no likely range, so that it is worked out: 6." in outcome.notes
    assert not Cell.objects.filter(reach_m__lt=500).exists()


def test_of_one_key_under_two_radios_the_better_known_is_kept():
    rows = reported("GSM", latitude=52.1, samples=2) + reported("UMTS", latitude=52.2, samples=90)
    assert counts(load("cells", rows + reported("NR", cell=2**36 - 1))) == {"add": 2, "skip": 1}
    assert stored()["262-2-1405-7"][0] == 52.2
    assert "262-2-1405-68719476735" in stored()


def test_a_dump_of_several_networks_says_so():
    notes = load("cells", reported(net=1) + reported(net=2)).notes
    assert any("2 networks, such as 262-1, 262-2" in note for note in notes)


@pytest.mark.parametrize(
    "header",
    [
        "cell_id,latitude,longitude,azimuth_angle,horizontal_beam_width,range,vertical_beam_width",
        "cell,lat,lon,direction,beam_h,range,beam_v",
        "id,Latitude,Longitude,Azimuth (deg),Beamwidth,max_range,min_range",
        "ECGI,Site Lat,Site Lon,Bearing,HBW,Range (m),id",
    ],
)
def test_a_cell_plans_own_names_are_understood(header):
    load("cells", f"{header}\n0071,40.7,-74,120,33,900,9")
    assert stored() == {"0071": (40.7, -74, 120, 33, 900)}


def test_a_plan_with_ids_of_its_own_keeps_them_beside_opencellids_key():
    load("cells", "mcc,mnc,tac,cell,cell_id,lat,lon\n310,260,1,2,NYC-1,40.7,-74")
    assert stored().keys() == {"NYC-1"}


def test_omni_and_zero_are_as_good_as_blank():
    load("cells", HEADER + "a,40.7,-74,Omni,0,0\nb,40.8,-74,0°,360,1.5e3 m")
    assert stored() == {"a": (40.7, -74, None, None, None), "b": (40.8, -74, 0, 360, 1500)}


@pytest.mark.parametrize(
    ("row", "column", "fault"),
    [
        ("d,0,0,,,", "latitude", "stands for an unknown"),
        ("d,-74.0,40.7,,,", "latitude", "swapped"),
        ("d,40.7,-74,361,,", "azimuth", "above the largest"),
        ("d,40.7,-74,,,0.8", "range_m", "in metres"),
        ("d,40.7,-74,,,2 km", "range_m", "not a plain number"),
        ("3.1026E+14,40.7,-74,,,", "cell_id", "rounded by a spreadsheet"),
        ("a,40.9,-74,,,", "cell_id", "Row 2 has the same"),
    ],
)
def test_a_bad_row_is_refused_with_its_cause(row, column, fault):
    assert fault in faults("cells", THREE + row)[5, column]


def test_a_file_replaces_the_table_and_its_preview_says_how():
    load("cells", THREE)
    new = HEADER + "a,40.70,-74.00,0,65,900\nb,40.71,-74.00,90,,\nd,40.73,-74.00,,,\n"
    preview = load("cells", new, dry=True)
    assert counts(preview) == {"add": 1, "change": 1, "remove": 1, "keep": 1}
    assert str(preview.examples[0]) == "Row 3: change b (azimuth: blank → 90.0)"
    assert "removes 1 of the 3 stored cells" in preview.warnings[0]
    assert current_network().rows.keys() == {"a", "b", "c"}
    load("cells", new)
    assert current_network().rows.keys() == {"a", "b", "d"}
    assert grid(exported("cells"))[2] == ["b", "40.71", "-74.0", "90.0", "", ""]


@pytest.mark.parametrize("rows", ["", "a,north,west,,,\nx,,,,,", "a,40.7,-74,0,65,900,1,2"])
def test_an_empty_or_all_bad_file_removes_nothing(rows):
    load("cells", THREE)
    before, outcome = stored(), load("cells", HEADER + rows, skip_bad_rows=True)
    assert (stored(), outcome.changes) == (before, 0)
    assert any("no stored cell is removed" in note for note in outcome.notes)


def test_beside_a_bad_row_the_good_ones_are_saved_and_no_cell_is_lost():
    load("cells", THREE)
    load("cells", HEADER + "a,north,-74,,,\nd,40.73,-74,,,", skip_bad_rows=True)
    assert stored().keys() == {"a", "b", "c", "d"}


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("71,40.7,-74,,,", '"71" for "0071"'),
        ("0071,40.7,-74,,,2.5", "in kilometres"),
        ("\n".join(f"007{n},40.7{n},-74,0,," for n in range(4)), "Every cell points north"),
    ],
)
def test_a_file_that_was_probably_not_meant_so_gets_a_warning(rows, warning):
    assert not load("cells", HEADER + "0071,40.7,-74,,,").warnings
    assert warning in load("cells", HEADER + rows, dry=True).warnings[-1]


def test_too_many_cells_are_refused_without_advice_to_split_the_file(monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 2)
    assert "Keep your own network's" in faults("cells", THREE)[None, ""]


@pytest.mark.django_db(transaction=True)
def test_the_feed_has_the_whole_old_table_until_the_new_one_is_committed():
    def look():
        seen.append(set(current_network().rows))
        connection.close()

    load("cells", THREE)
    seen = []
    with transaction.atomic():
        load("cells", OPENCELLID)
        (feed := threading.Thread(target=look)).start()
        feed.join(30)
    assert seen == [{"a", "b", "c"}]
    assert current_network().rows.keys() == BERLIN.keys()
