"""Opening hours in a list of stores: their columns, the preview, and those that cannot be read."""

import io
from datetime import time
from pathlib import Path

import openpyxl
import pytest
from django.utils import timezone

from advertisers import opening_hours
from advertisers.models import Store
from advertisers.opening_hours import as_text
from imports.importer import Run, carrier_conventions
from imports.stores import AdvertiserStores
from tests import factories
from tests.importing import counts, exported, load

CASES = Path(__file__).parents[1] / "cases"
HEADER = "store_id,advertiser_id,name,latitude,longitude"
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
OFFICE = "Mon-Fri 09:00-17:00"


@pytest.fixture
def own(carrier):
    return AdvertiserStores(factories.advertiser(external_id="cafe"))


@pytest.fixture(params=["operator", "advertiser"])
def importer(request, own):
    return own if request.param == "advertiser" else "stores"


def listed(*hours, header="hours"):
    rows = (f'\n{n},cafe,Pier {n},40.7,-74,"{text}"' for n, text in enumerate(hours, 1))
    return f"{HEADER},{header}" + "".join(rows)


def stored():
    return [(as_text(each.opening_hours), each.active) for each in Store.objects.order_by("pk")]


def test_googles_layout_is_read(own):
    result = load(own, (CASES / "stores-one-column-a-day.csv").read_bytes())
    store = Store.objects.get()
    assert (store.external_id, store.name, store.address) == ("G1", "Oak Bakery", "1 Oak St")
    assert store.phone == "+12125550170"
    assert stored() == [("Mon-Fri 08:00-18:00; Sat 09:00-13:00", True)]
    assert result.notes == result.warnings == []


def test_hours_are_read_under_another_header(own):
    result = load(own, (CASES / "stores-other-headers.csv").read_bytes())
    assert str(result.examples[0]) == "Row 2: add H1 (Pine Hardware, Mon-Fri 08:00-18:00)"
    assert stored() == [("Mon-Fri 08:00-18:00", True)]


@pytest.mark.parametrize(
    ("headers", "cells", "meant"),
    [
        (DAYS, ["9am-5pm"] * 5 + ["", "Closed"], OFFICE),
        (DAYS, [""] * 7, ""),
        (["Mon-Fri", "Weekend hours"], ["9am-5pm", "-"], OFFICE),
        (["Montag", "Dienstag", "Mittwoch", "Donnerstag", "Freitag"], ["9-17"] * 5, OFFICE),
        (
            [f"{day}_{end}" for day in DAYS for end in ("open", "close")],
            ["900", "1700"] * 5 + ["closed", "closed", "", ""],
            OFFICE,
        ),
        (
            [f"{end}Weekdays{n}" for n in (1, 2) for end in ("Opens", "Closes")],
            ["9:00 AM", "12:00 PM", "2:00 PM", "5:00 PM"],
            "Mon-Fri 09:00-12:00; Mon-Fri 14:00-17:00",
        ),
        (["Opening time", "Closing time"], ["09:00", "21:00"], "Daily 09:00-21:00"),
    ],
)
def test_hours_may_be_spread_over_columns(own, headers, cells, meant):
    result = load("stores", f"{HEADER},{','.join(headers)}\n1,cafe,Pier,40.7,-74,{','.join(cells)}")
    assert stored() == [(meant, True)]
    assert result.notes == result.warnings == []


def test_a_workbooks_times_of_day_are_read(own):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["name", "lat", "lng", "Weekday open", "Weekday close"])
    book.active.append(["Pier", 40.7, -74, time(9), time(17)])
    book.save(content)
    load(own, content.getvalue())
    assert stored() == [(OFFICE, True)]


def test_a_column_of_hours_that_is_not_read_is_named(importer):
    result = load(importer, listed("9am-5pm", header="Pharmacy hours"))
    assert 'not read: "Pharmacy hours". New stores will be always open' in result.warnings[0]


def test_the_preview_shows_each_reading_and_names_the_doubtful_rows(importer):
    result = load(importer, listed("M-F 9a-5p", "7-10", "Mo-Fr 09:00-17:00; PH off", "", "7-10"))
    assert [example.detail for example in result.examples[:2]] == [
        f"Pier 1, {OFFICE}",
        "Pier 2, Daily 07:00-22:00",
    ]
    (warning,) = result.warnings
    assert warning.startswith('Check the hours in rows 3, 6: "7-10" is read as Daily 07:00-22:00.')
    assert result.notes[-2:] == [
        "Hours for holidays and dates are not kept. See row 4.",
        "Always open, since no hours are given: row 5.",
    ]
    changed = load(importer, listed("24/7")).examples[0]
    assert changed.detail == f"opening_hours: {OFFICE} → always open"


def test_doubtful_rows_are_named_beyond_those_that_are_quoted(own):
    result = load(own, listed(*(f"9:{minute:02}-5" for minute in range(12))))
    assert len(result.warnings) == 11 and "rows 12, 13 too" in result.warnings[-1]


def test_a_new_store_with_unreadable_hours_is_closed_until_they_are_mended(importer):
    result = load(importer, listed("ask Sam", OFFICE))
    assert stored() == [("", False), (OFFICE, True)]
    assert "Closed until its hours are mended" in result.warnings[0]
    assert "row 2." in result.warnings[0]
    assert counts(load(importer, listed("ask Sam", OFFICE))) == {"keep": 2}
    download = exported(importer)
    assert counts(load(importer, download)) == {"keep": 2}

    load(importer, download.replace("ask Sam", "M-F 9a-5p"))

    assert stored() == [(OFFICE, True)] * 2
    assert set(Store.objects.values_list("hours_warning", "unread_hours")) == {("", "")}


def test_the_preview_says_that_blank_hours_open_a_waiting_store_at_all_times(importer):
    load(importer, listed("ask Sam"))
    assert "Always open, since no hours are given: row 2." in load(importer, listed("")).notes
    assert stored() == [("", True)]


def test_mended_hours_do_not_open_a_store_that_its_owner_closed(importer):
    load(importer, listed('ask Sam","no', header="hours,active"))
    load(importer, listed(OFFICE))
    assert stored() == [(OFFICE, False)]


def test_unreadable_hours_leave_a_stores_own_and_mark_it(importer):
    load(importer, listed(OFFICE))
    result = load(importer, listed("ask Sam"))
    assert stored() == [(OFFICE, True)]
    assert "hours that it had" in result.warnings[0] and "row 2." in result.warnings[0]
    assert counts(load(importer, exported(importer))) == {"keep": 1}
    assert '"ask Sam" is not opening hours' in Store.objects.get().hours_warning
    load(importer, listed("weekdays 9am-5pm"))
    assert Store.objects.get().hours_warning == ""


def test_a_store_that_stays_always_open_is_named(importer):
    load(importer, listed(""))
    (warning,) = load(importer, listed("ask Sam")).warnings
    assert warning == "Taken to be always open, since the hours cannot be read: row 2."
    assert stored() == [("", True)]


def test_only_the_operator_can_open_a_new_store_whose_hours_are_unreadable(importer, own):
    result = load(importer, listed('ask Sam","yes', header="hours,active"))
    assert stored() == [("", importer is not own)]
    assert "row 2" in result.warnings[0] and Store.objects.get().hours_warning


def test_the_same_hours_in_another_order_are_no_change(importer):
    load(importer, listed("Tue 09:00-17:00; Mon 09:00-17:00"))
    assert counts(load(importer, listed("Mon-Tue 9am-5pm"))) == {"keep": 1}


def test_unreadable_hours_are_not_parsed_again_outside_the_cap(own, monkeypatch):
    content = b"name,latitude,longitude,hours\nPier,40.7,-74,ask Bo"
    table = own.read(content, carrier_conventions(), name="f")
    monkeypatch.delattr(opening_hours, "read")
    own.load(table, Run(timezone.now(), "test"))
    assert Store.objects.get().hours_warning.startswith('"ask Bo" ')
