from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from common.regions import country_of, looks_swapped
from tabular import hours
from tabular.cells import KnownIds, Text, identifier, yes_or_no
from tabular.columns import Column, Conventions
from tabular.dates import moment
from tabular.numbers import count, degrees, money, percent
from tabular.problems import CellError, TableError
from tabular.reader import read_table
from tests.table_forms import ZONE, saved, workbook

NEW_YORK = Conventions(ZONE, "US", "USD")


def read(parse, *cells, delimiter=",", **stated):
    columns = [Column("row", identifier), Column("cell", parse)]
    content = saved([["row", "cell"], *enumerate(cells)], delimiter)
    return read_table(content, columns, replace(NEW_YORK, **stated)).values("cell")


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (money, "1.200", Decimal("1.2")),
        (money, "0,125", Decimal("0.125")),
        (hours.days, "M-F", 0b0011111),
        (hours.days, "week days only", 0b0011111),
        (hours.start_minute, "12 noon", 720),
        (hours.start_minute, "12/30/1899 8:00:00 AM", 480),
        (hours.start_minute, "1/0/1900 8:00", 480),
        (hours.end_minute, "1 day, 0:00:00", 1440),
        (yes_or_no, "1,00", True),
        (money, "$1,200", 1200),
        (money, "1,200,300", 1200300),
        (money, "1.200.300,5", Decimal("1200300.5")),
        (money, "1,20,300.50", Decimal("120300.5")),
        (money, "1'200.50", Decimal("1200.5")),
        (money, "USD .60", Decimal("0.6")),
        (money, "5E-05", Decimal("0.00005")),
        (money, "0.30000000000000004", Decimal("0.3")),
        (count, "1,000", 1000),
        (count, "1.440", 1440),
        (percent, "2,5 %", Decimal("2.5")),
        (degrees, "40,753", 40.753),
        (degrees, "−73.978", -73.978),
        (degrees, "73.978° W", -73.978),
        (hours.days, "Mon, Wed & Fri", 0b0010101),
        (hours.days, "Tues. to Thurs.", 0b0001110),
        (hours.days, "weekends", 0b1100000),
        (hours.days, "Every day", 0b1111111),
        (hours.days, "sun-sat", 0b1111111),
        (hours.start_minute, "12am", 0),
        (hours.start_minute, "12:15 p.m.", 735),
        (hours.start_minute, "8.30", 510),
        (hours.start_minute, "830", 510),
        (hours.start_minute, "20h", 1200),
        (hours.start_minute, "0.333333333", 480),
        (hours.start_minute, "1899-12-30 08:00:00", 480),
        (hours.end_minute, "00:00", 1440),
        (hours.end_minute, "1900-01-01 00:00:00", 1440),
        (hours.end_minute, "23:59:59", 1440),
        (identifier, '="007"', "007"),
        (identifier, "1.10", "1.10"),
    ],
)
def test_a_spelling_gives_its_value(parse, text, value):
    assert read(parse, text) == [value]


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-17T12:15:00Z",
        "2026-03-17t12:15z",
        "2026-03-17 12:15:00 UTC",
        "2026-03-17 08:15:00.000 -0400",
        "2026-03-17 08:15 EDT",
        "20260317T081500",
        "2026/3/17 8:15",
        "17-Mar-26 8:15 AM",
        "17th March 2026 at 8.15am",
        "Tuesday, March 17, 2026, 8:15\u202fAM",
        "Tue Mar 17 2026 13:15:00 GMT+0100",
        "1773749700000",
        "2026-03-17 01:15:00.0000000 PM +01:00",
        "2026-03-17 01:15p+01:00",
    ],
)
def test_a_date_gives_its_moment(text):
    assert read(moment, text) == [datetime(2026, 3, 17, 8, 15, tzinfo=ZONE)]


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (moment, "03/04/2026 08:00", "day or the month first.*Write dates like 2026-03-04"),
        (moment, "2026-03-04", "no time of day"),
        (moment, "2026-02-30 08:00", "not a real date"),
        (moment, "2026-03-08 02:30", "never happened"),
        (moment, "2026-11-01 01:30", "happened twice.*-0400 or -0500"),
        (moment, "2026-03-04 08:00 IST", "not local"),
        (moment, "0001-01-01T00:00+14:00", "not between"),
        (money, "1,200", "could be 1200 or 1.2"),
        (money, "€5", "not in USD"),
        (money, "60¢", "not an amount"),
        (money, "5k", "not an amount"),
        (money, "1,2,3", "not a number"),
        (money, "NaN", "not a number"),
        (money, "(5.00)", "negative"),
        (money, "1e999", "above the largest"),
        (money, "10000000000.01", "above the largest allowed, 10,000,000,000"),
        (money, "0.0000001", "more than 6 decimal places"),
        (money, "#REF!", "spreadsheet's error"),
        (count, "2.5", "not a whole number"),
        (hours.days, "t", "not a day"),
        (hours.days, "mon-", "not a day"),
        (hours.start_minute, "25:00", "not a time of day"),
        (hours.start_minute, "13am", "not a time of day"),
        (hours.start_minute, "0.25", "could be"),
        (yes_or_no, "maybe", "neither yes nor no"),
        (identifier, "1.23457E+11", "rounded by a spreadsheet.*Format the column as text"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_cause(parse, text, cause):
    with pytest.raises(TableError, match=f"row 2, column cell: .*{cause}"):
        read(parse, text)


def test_other_cells_or_the_sender_settle_a_decimal_mark():
    assert read(money, "1.200", "0,5")[0] == 1200
    assert read(money, "1,200", "0,5")[0] == Decimal("1.2")
    assert read(money, "1.200", delimiter=";", decimal_mark=",") == [1200]
    for cells in (["1.200"], ["1.200", "0,5", "0.5"]):
        with pytest.raises(TableError, match="could be 1200 or"):
            read(money, *cells, delimiter=";")


def test_other_cells_or_the_sender_settle_a_date_order():
    assert read(moment, "03/04/2026 9:00", "13/04/2026 9:00")[0].month == 4
    assert read(moment, "03/04/2026 9:00", "04/13/2026 9:00")[0].month == 3
    assert read(moment, "03/04/2026 9:00", date_order="dmy")[0].month == 4
    with pytest.raises(TableError, match="some dates have the day first"):
        read(moment, "13/04/2026 9:00", "04/13/2026 9:00")


def test_a_workbook_cell_means_what_its_format_shows():
    content = workbook([["id", "share", "bid"], [7, 0.025, 1.125]], {"A2": "000", "B2": "0.0%"})
    columns = [Column("id", identifier), Column("share", percent), Column("bid", money)]
    rows = read_table(content, columns, NEW_YORK).rows()
    assert list(rows) == [(2, "007", Decimal("2.5"), Decimal("1.125"))]


def read_sheet(parse, *cells, shown_as=None, **stated):
    content = workbook([["cell"], *([cell] for cell in cells)], shown_as and {"A2": shown_as})
    return read_table(content, [Column("cell", parse)], replace(NEW_YORK, **stated)).values("cell")


def test_a_workbooks_number_owes_nothing_to_a_decimal_mark():
    assert read_sheet(money, 1.125, decimal_mark=",") == [Decimal("1.125")]
    assert read_sheet(money, 1.125, "0,60", "1.200") == [Decimal("1.125"), Decimal("0.6"), 1200]
    with pytest.raises(TableError, match="not a whole number"):
        read_sheet(count, 1.125)


@pytest.mark.parametrize(
    ("shown_as", "value"),
    [("0%_)", 10), ("0.0%_);(0.0%)", 10), ("0\\ %", 10), ('0.0"%"', "0.1"), ("0.0\\%", "0.1")],
)
def test_a_workbooks_percentage_is_the_one_shown(shown_as, value):
    assert read_sheet(percent, 0.1, shown_as=shown_as) == [Decimal(value)]


def test_a_workbooks_amount_in_another_currency_is_refused():
    euros = "#,##0.00\\ [$€-407]"
    assert read_sheet(money, 1.125, shown_as=euros, currency="EUR") == [Decimal("1.125")]
    assert read_sheet(money, 5, shown_as='"$"#,##0.00', currency="EUR") == [5]
    assert read_sheet(count, 5, shown_as="#,##0\\ _€") == [5]
    with pytest.raises(TableError, match="not in USD"):
        read_sheet(money, 5, shown_as=euros)


def wall(text):
    return datetime.fromisoformat(text)


@pytest.mark.parametrize(
    ("parse", "cells", "cause"),
    [
        (moment, [wall("2026-03-04"), wall("2026-03-17")], "no time of day"),
        (moment, [wall("2026-04-03 09:00"), "03/17/2026 9:00"], "day and month exchanged"),
        (identifier, [wall("2026-01-02")], "turned into a date"),
        (Text(), [wall("2026-07-11")], "turned into a date"),
    ],
)
def test_a_workbooks_date_that_is_not_what_was_meant_is_refused(parse, cells, cause):
    with pytest.raises(TableError, match=f"row 2, column cell: .*{cause}"):
        read_sheet(parse, *cells)


def test_a_workbooks_dates_may_stand_among_written_ones_or_at_midnight():
    found = read_sheet(moment, wall("2026-03-04"), wall("2026-03-16 09:00"), "03/17/2026 9:00")
    assert [at.day for at in found] == [4, 16, 17]


def test_an_id_too_long_for_a_workbooks_numbers_is_refused():
    with pytest.raises(TableError, match="rounded by a spreadsheet"):
        read_table(workbook([["id"], [8901260123456789012]]), [Column("id", identifier)], NEW_YORK)


def test_an_id_that_could_be_two_is_refused():
    ids = KnownIds(["007", "07", "Mall", "mall", "Pier"], "place")
    assert [ids.find(text) for text in ("07", "Mall", "pier", "8")] == ["07", "Mall", "Pier", None]
    with pytest.raises(CellError, match="could be the place 007 or 07"):
        ids.find("7")


@pytest.mark.parametrize(
    ("zone", "country", "latitude", "longitude"),
    [
        ("US/Eastern", "US", 40.75, -73.98),
        ("America/Los_Angeles", "US", 34.05, -118.24),
        ("Europe/Berlin", "DE", 48.14, 11.58),
        ("Africa/Nairobi", "KE", -4.04, 39.67),
        ("Asia/Calcutta", "IN", 19.08, 72.88),
    ],
)
def test_a_position_looks_swapped_only_when_it_is(zone, country, latitude, longitude):
    assert country_of(ZoneInfo(zone)) == country
    assert not looks_swapped(latitude, longitude, ZoneInfo(zone))
    assert looks_swapped(longitude, latitude, ZoneInfo(zone))


@pytest.mark.parametrize(
    "text",
    [
        "Tue Mar 17 08:15:00 EDT 2026",
        "Tue Mar 17 08:15:00 2026",
        "Tue Mar 17 12:15:00 +0000 2026",
        "Tue Mar 17 2026 08:15:00 GMT-0400 (Eastern Daylight Time)",
        "2026-03-17T08:15:00-04:00[America/New_York]",
        "2026-03-17 08:15:00 -0400 EDT",
        "2026-03-17 08:15 ET",
        "2026-03-17 13:15 Europe/Paris",
        "8:15 AM 3/17/2026",
        "08:15, 17.03.2026",
    ],
)
def test_a_time_as_programs_print_it_or_with_the_hour_first_gives_its_moment(text):
    assert read(moment, text) == [datetime(2026, 3, 17, 8, 15, tzinfo=ZONE)]


def test_a_short_year_that_comes_first_is_not_taken_for_the_day():
    with pytest.raises(TableError, match="year first"):
        read(moment, "26-03-01 08:00", "26-03-02 08:00")
    assert [at.day for at in read(moment, "26-03-26 08:00", "27-03-26 08:00")] == [26, 27]


def test_a_day_count_at_midnight_is_read_among_others():
    assert read(moment, "46098", "46098.5")[0] == datetime(2026, 3, 17, tzinfo=ZONE)


@pytest.mark.parametrize("cells", [["0.33"], ["0.71"], ["0.33", "0.375"]])
def test_an_hour_that_a_spreadsheet_rounded_is_refused(cells):
    with pytest.raises(TableError, match="part of a day"):
        read(hours.start_minute, *cells)


def test_dotted_hours_settle_a_time_just_after_midnight():
    assert read(hours.start_minute, "0.30", "8.30") == [30, 510]
