import io
import zipfile
from dataclasses import replace

import pytest

from common import limits
from imports import layouts
from tabular.cells import Text, identifier
from tabular.columns import Column, Conventions
from tabular.problems import Problems, TableError
from tabular.reader import read_table
from tests.table_forms import CLEAN, ZONE, grid, saved, workbook

NEW_YORK = Conventions(ZONE, "US", "USD")
NAMES = [Column("id", identifier), Column("name", Text())]


def names(content, **stated):
    return read_table(content, NAMES, replace(NEW_YORK, **stated)).values("name")


@pytest.mark.parametrize(
    ("name", "encoding", "stated"),
    [
        ("Zoë’s Café – 5 € menu", "cp1252", {}),
        ("Кофейня Север", "cp1251", {}),
        ("Καφενείο Αθηνά", "cp1253", {}),
        ("駅前のラーメン屋", "cp932", {}),
        ("Piekarnia Łódź", "cp1250", {"country": "PL"}),
        ("Çiçekçi Ayşe", "cp1254", {"country": "TR"}),
        ("北京烤鸭", "gbk", {"country": "CN"}),
        ("Café Señor", "cp850", {"encoding": "cp850"}),
        ("Café", "utf-8", {"encoding": "cp1251"}),
    ],
)
def test_a_code_page_is_known_by_its_letters_its_country_or_its_name(name, encoding, stated):
    assert names(f"id,name\n1,{name}".encode(encoding), **stated) == [name]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"1,Cafe\n2,Bar", "no header row.*id, name"),
        (b"id,nmae\n1,Cafe", 'column name: The column is missing. If it is "nmae"'),
        (b"id,name,Name\n1,a,b", "column name: The header has this column twice"),
        (b"id,name\n1,Heel, Toe", "row 2: The row has 3 cells"),
        (b'id,name\n1,a\n2,"Cafe\n3,Bar', "row 3: A quotation mark is not closed"),
        (b"id,name\n1,Cafe and bar\0", "row 2: There is a NUL byte"),
        (b"id,name\n1,\x1b[31mCafe", r'"\?\[31mCafe" holds a control character'),
        ("id,name\n1,北京烤鸭".encode("gbk"), "which code page.*state its encoding"),
        ("id,name\n1,Crêpe à Zoé\n2,".encode() + b"Caf\xe9", 'UTF-8 except at "Caf'),
        ("id,name\n1,Cafe".encode("utf-16")[:-1], "not valid utf-16"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "damaged, has a password.*Save it as .xlsx or CSV"),
        (workbook([["id", "name"]])[:-40], "damaged"),
        (workbook([["id", "name"], [1, "#N/A"]]), "row 2, column name: .*spreadsheet's error"),
        (workbook([["id", "name"], [1, "=A2"]]), "row 2, column name: .*formula with no result"),
        (workbook([["id", "name"]], before=[("Old", [["id", "name"]])]), "each hold this table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_such_table_is_refused_with_its_cause(content, cause):
    with pytest.raises(TableError, match=cause):
        names(content)


def test_a_misspelt_optional_column_is_not_dropped_in_silence():
    content = CLEAN["advertisers"].replace("success_fee", "sucess_fee").encode()
    with pytest.raises(TableError, match='If it is "sucess_fee"'):
        read_table(content, layouts.ADVERTISERS, NEW_YORK)


def test_an_unquoted_amount_does_not_spill_into_a_blank_cell():
    content = CLEAN["advertisers"].replace("1200.50,0.25", "$1,200.50,").encode()
    with pytest.raises(TableError, match="row 2: The row has 8 cells"):
        read_table(content, layouts.ADVERTISERS, NEW_YORK)
    trailing = CLEAN["advertisers"].replace("1200.50,0.25", '"$1,200.50",,').encode()
    assert len(read_table(trailing, layouts.ADVERTISERS, NEW_YORK)) == 2


@pytest.mark.parametrize("row", ["a,1,60", "a,1,60,", "a,1,200.50", "Smith, J,1.60,"])
def test_a_stray_comma_after_the_header_hides_no_split_cell(row):
    columns = [Column("id", identifier), Column("amount", Text())]
    with pytest.raises(TableError, match=r"row 3: The row has \d cells and the header names 2"):
        read_table(f"id,amount,\nb,2,\n{row}\n".encode(), columns, NEW_YORK)


def test_notes_in_a_column_with_no_name_are_left_out():
    assert names(b"id,name,,\n1,7,ask again,\n2,Bo,12,\n3,Cy,,\n4,Di\n") == ["7", "Bo", "Cy", "Di"]


def test_a_header_may_name_its_unit_but_not_another():
    def radii(header):
        content = CLEAN["places"].replace("radius_m", header).encode()
        return read_table(content, layouts.PLACES, NEW_YORK).values("radius_m")

    assert radii("Radius (m)") == [1250.5, 150]
    with pytest.raises(TableError, match="column radius_m: The column is missing"):
        radii("Radius (km)")


def test_a_header_may_name_its_currency_but_not_another():
    def amounts(header):
        content = CLEAN["bids"].replace("amount", header).encode()
        return read_table(content, layouts.BIDS, NEW_YORK).values("amount")

    assert amounts("Amount ($)") == amounts("Bid (USD)") == amounts("amount")
    for header in ("Amount (€)", "Bid ¢"):
        with pytest.raises(TableError, match=r"column amount: .*Convert the column to USD"):
            amounts(header)


def test_a_merged_cell_is_in_each_of_its_rows_that_holds_something():
    rows = [["Title"], ["id", "name"], [1, "a"], [], [2], [3, "b"]]
    assert names(workbook(rows, merged=["A1:B1", "B3:B5"])) == ["a", "a", "b"]


def test_a_formula_with_no_result_does_no_harm_in_an_unused_column():
    assert names(workbook([["id", "name", "twice"], [1, "a", "=2*A2"]])) == ["a"]


def test_rows_are_numbered_as_a_spreadsheet_shows_them():
    rows = [["Title"], [], ["id", "name"], ["1", "two\nlines"], [], ["2", ""]]
    for content in (saved(rows), workbook(rows)):
        with pytest.raises(TableError, match="row 6, column name: The cell is empty"):
            names(content)


def test_one_bad_column_does_not_hide_the_others():
    header, row = grid(CLEAN["bids"])[:2]
    rows = [header, *[[*row[:3], "someday", *row[4:]]] * 1000, [*row[:6], "lots"]]
    with pytest.raises(TableError, match="975 more") as refusal:
        read_table(saved(rows), layouts.BIDS, NEW_YORK)
    assert refusal.value.problems[-1][1:3] == (1002, "amount")


def test_a_repeated_row_is_skipped_and_a_contradiction_is_refused():
    problems = Problems()
    table = read_table(b"id,name\n1,a\n2,b\n1.0, a\n2,c", NAMES, NEW_YORK, problems=problems)
    table.drop_repeats("id")
    assert list(table.rows()) == [(2, "1", "a"), (3, "2", "b")]
    assert table.notes == ["Row 4 repeats row 2, and is skipped."]
    with pytest.raises(
        TableError, match="row 5, column id: Row 3 has the same id with another name"
    ):
        problems.check()


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as out:
        out.truncate(limits.TABLE_BYTES + 1)
    with pytest.raises(TableError, match="larger than 1,024 MB"):
        names(path)


@pytest.mark.parametrize("save", [saved, workbook])
def test_rows_are_taken_up_to_the_limit_and_no_further(monkeypatch, save):
    monkeypatch.setattr(limits, "TABLE_ROWS", 3)
    assert len(names(save([["id", "name"], *[["1", "a"]] * 3]))) == 3
    with pytest.raises(TableError, match="more than 3 rows"):
        names(save([["id", "name"], *[["1", "a"]] * 4]))


def test_an_endless_line_or_header_is_refused():
    with pytest.raises(TableError, match="row 2: The row is longer than"):
        names(b"id,name\n" + b"," * (limits.TABLE_LINE_CHARACTERS * 2))
    with pytest.raises(TableError, match="more than 500 columns"):
        names(b"id,name" + b",x" * limits.TABLE_COLUMNS)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_UNPACKED_BYTES", 1 << 20)
    content = io.BytesIO(workbook([["id", "name"], [1, "a"]]))
    assert names(content) == ["a"]
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * (1 << 20))
    with pytest.raises(TableError, match="unpacks to over 1 MB"):
        names(content)


def test_a_small_workbook_that_unpacks_out_of_proportion_is_refused():
    content = io.BytesIO(workbook([["id", "name"], ["1", "a"]]))
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 11 * 2**20)
    with pytest.raises(TableError, match="unpacks to over 10 MB"):
        names(content.getvalue())


def test_spaces_may_follow_a_closing_quote():
    assert names(b'id  , name\n"1" , "Heel, Toe"  \n') == ["Heel, Toe"]
