"""The typed-cells files are one workbook, as LibreOffice saved it in each format."""

import io
import zipfile
from pathlib import Path

import pytest

from advertisers.models import Store
from advertisers.opening_hours import as_text
from benchmarks.workbook_writers import ods, ods_of_xml, xls
from common import limits
from scenarios.files import read_scenario
from tabular import dates, hours
from tabular.cells import Text, identifier, yes_or_no
from tabular.columns import Column, Conventions, optional
from tabular.numbers import money, percent
from tabular.problems import Problems, TableError
from tabular.reader import read_table
from tests import factories
from tests.importing import load
from tests.table_forms import CLEAN, ZONE, grid, workbook, write_folder

CASES = Path(__file__).parents[1] / "cases"
NAMES = [["id", "name"], [1, "a"]]


def read(source, *columns, currency="USD"):
    columns = [Column("id", identifier), *columns]
    return read_table(source, columns, Conventions(ZONE, "US", currency), problems=Problems())


def faults(table):
    return {problem.row: problem.message for problem in table.problems.listed()}


def text_cell(text, attributes=""):
    start = f'<table:table-cell office:value-type="string" {attributes}>'
    return f"{start}<text:p>{text}</text:p></table:table-cell>"


def with_row(cells, attributes=""):
    header = f"<table:table-row>{text_cell('id')}{text_cell('name')}</table:table-row>"
    return ods_of_xml(f"{header}<table:table-row {attributes}>{cells}</table:table-row>")


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_typed_and_merged_cells_are_read_from_the_one_visible_table(kind):
    columns = (
        Column("name", Text()),
        optional("at", dates.moment),
        Column("clock", hours.end_minute),
        optional("open", yes_or_no),
    )
    table = read(CASES / f"typed-cells.{kind}", *columns)
    assert table.good_row_numbers.tolist() == [4, 5, 6]
    assert table.values("id")[1:] == ["B 2", "12125550101"]
    assert table.values("name") == ["Quay Café", "Quay Café", "Two lines"]
    times = [at and f"{at.astimezone(ZONE):%F %R}" for at in table.values("at")]
    assert times == ["2026-03-14 08:30", "2026-03-15 00:00", None]
    assert table.values("clock") == [510, 1440, 1440]
    assert table.values("open") == [True, False, None]
    assert (
        "spreadsheet's error"
        in faults(read(CASES / f"typed-cells.{kind}", optional("price", money)))[6]
    )


def test_an_ods_file_keeps_its_percentages_currencies_and_leading_zeros():
    table = read(CASES / "typed-cells.ods", Column("share", percent))
    assert (table.values("share"), table.values("id")[0]) == ([10, 12.5, 100], "0071")
    price = Column("price", money)
    assert "is not in USD" in faults(read(CASES / "typed-cells.ods", price))[4]
    assert read(CASES / "typed-cells.ods", price, currency="EUR").values("price") == [1200.5, 2]


def test_what_may_be_a_percentage_in_an_xls_file_is_refused_and_not_guessed():
    share = Column("share", percent)
    assert "could be 0.1% or 10%" in faults(read(CASES / "typed-cells.xls", share))[4]
    plain = xls([["id", "share"], [1, 10], [2, 0], [3, "0.5%"]])
    assert read(plain, share).values("share") == [10, 0, 0.5]


def test_an_xls_file_says_that_it_loses_formats_and_other_columns_take_small_numbers():
    table = read(xls([["id", "bid"], [1, 1], [2, 0.5]]), Column("bid", money))
    assert (table.values("id"), table.values("bid")) == (["1", "2"], [1, 0.5])
    assert "shown as 007 is 7" in table.notes[0]
    assert not read(ods(NAMES), Column("name", Text())).notes


def test_an_ods_cell_is_read_without_its_comment_and_as_often_as_it_repeats():
    comment = "<office:annotation><text:p>Ask Bo</text:p></office:annotation>"
    cell = text_cell("a", 'table:number-columns-repeated="2"').replace(
        "<text:p>", f"{comment}<text:p>"
    )
    table = read(with_row(cell, 'table:number-rows-repeated="3"'), Column("name", Text()))
    assert table.values("name") == ["a"] * 3


def test_an_ods_formula_with_no_result_is_not_a_blank():
    content = with_row(text_cell("a") + '<table:table-cell table:formula="of:=1+1"/>')
    assert "formula with no result" in faults(read(content, optional("name", Text())))[2]


def test_an_ods_cell_that_repeats_over_the_whole_sheet_is_refused_by_the_limit():
    cell = text_cell("a", 'table:number-columns-repeated="16000"')
    with pytest.raises(TableError, match="over 10,000,000 cells"):
        read(with_row(cell, 'table:number-rows-repeated="1000000"'))


@pytest.mark.parametrize(
    "content",
    [xls(NAMES)[:5000], xls(NAMES)[:600], ods(NAMES)[:-30], ods_of_xml("<table:table-row>")],
    ids=["half an xls", "an xls header", "cut ods", "bad XML"],
)
def test_a_damaged_workbook_is_called_so(content):
    with pytest.raises(TableError, match="damaged"):
        read(content)


def test_a_workbook_of_endless_styles_is_refused_by_the_limit():
    sound = zipfile.ZipFile(io.BytesIO(workbook(NAMES)))
    styles = b"<xf/>" * limits.WORKBOOK_STYLES + b"</cellXfs>"
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name in sound.namelist():
            archive.writestr(name, sound.read(name).replace(b"</cellXfs>", styles))
    with pytest.raises(TableError, match="over 200,000 styles"):
        read(content)


def test_a_store_list_is_imported_from_an_xls_file(carrier):
    factories.advertiser(external_id="cafe")
    load("stores", (CASES / "stores.xls").read_bytes())
    store = Store.objects.get()
    assert (store.external_id, store.name, store.latitude) == ("x1", "Quay Café", 40.71)
    assert (store.radius_m, as_text(store.opening_hours)) == (200, "Mon-Fri 09:00-17:00")


@pytest.mark.parametrize(("suffix", "write"), [(".xls", xls), (".ods", ods)])
def test_a_scenario_reads_it_unless_the_table_was_also_saved_as_csv(tmp_path, suffix, write):
    plans = grid(CLEAN["plans"].replace("Plus", "Extra"))
    (write_folder(tmp_path) / f"plans{suffix}").write_bytes(write(plans))
    assert read_scenario(tmp_path).plans[1].name == "Plus"
    (tmp_path / "plans.csv").unlink()
    assert read_scenario(tmp_path).plans[1].name == "Extra"
