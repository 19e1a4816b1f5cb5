"""Clean tables, and the forms that people and spreadsheets give them."""

import codecs
import csv
import io
import re
from datetime import datetime, time
from itertools import groupby
from string import ascii_uppercase
from zoneinfo import ZoneInfo

import openpyxl

from benchmarks.workbook_writers import ods, xls

ZONE = ZoneInfo("America/New_York")
SETTINGS = 'timezone = "America/New_York"\nmonth = "2026-03"\nslot_minutes = 30\ncurrency = "USD"\n'
CLEAN = {
    "places": """place_id,name,category,latitude,longitude,radius_m
0071,Marché Noël,Market,40.7411,-73.9897,1250.5
72,"Pier 9, North",Ferry,40.7033,-74.0071,150""",
    "plans": """plan_id,name,monthly_ads,discount_percent,daily_ads,min_gap_minutes
01,Légère,4,2.5,,
2,Plus,50,10,3,1440""",
    "customers": """customer_id,phone,plan_id,segment,consent
001001,+12125550111,01,café,yes
1002,+16465550112,2,,yes
1003,+12125550113,2,café,no""",
    "advertisers": """advertiser_id,name,category,latitude,longitude,monthly_budget,success_fee
05,Crêperie Zoé,food,40.7415,-73.9890,1200.50,0.25
6,"Nuts; Bolts & ""More"" Ltd",tools,40.7040,-74.0080,80.00,0.00""",
    "bids": """advertiser_id,place_id,segment,days,start,end,amount
05,0071,,mon-fri,08:00,11:30,0.60
05,0071,café,sat,12:00,24:00,1200.50
6,72,,fri-mon,20:00,02:00,0.35
6,,,,,,0.10""",
    "visits": """customer_id,place_id,time
001001,0071,2026-02-03T08:10:00-05:00
001001,72,2026-02-03T08:20:00-05:00
1003,72,2026-02-17T12:05:00-05:00
1002,72,2026-02-28T00:30:00-05:00
1002,0071,2026-03-09T18:45:00-04:00""",
}

IDS = (
    "campaign_id",
    "place_id",
    "plan_id",
    "customer_id",
    "segment_id",
    "advertiser_id",
    "store_id",
)
MONEY = ("monthly_budget", "success_fee", "amount")
DECIMALS = (
    *MONEY,
    "latitude",
    "longitude",
    "radius_m",
    "range_m",
    "accuracy_m",
    "discount_percent",
)
COUNTS = ("monthly_ads", "daily_ads", "min_gap_minutes")
CLOCKS = ("start", "end")
ANSWERS = ("consent", "active", "watched")


def grid(text):
    return list(csv.reader(io.StringIO(text)))


def saved(rows, delimiter=",", newline="\n", encoding="utf-8", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=newline, **options).writerows(rows)
    return out.getvalue().encode(encoding)


def workbook(rows, formats=None, before=(), merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    for cell, shown_as in (formats or {}).items():
        book.active[cell].number_format = shown_as
    for cells in merged:
        book.active.merge_cells(cells)
    for title, other_rows in before:
        sheet = book.create_sheet(title, 0)
        for row in other_rows:
            sheet.append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def respelt(rows, columns, spell):
    return [rows[0]] + [
        [
            spell(cell) if cell and name in columns else cell
            for name, cell in zip(rows[0], row, strict=True)
        ]
        for row in rows[1:]
    ]


def _cells(columns, spell, **options):
    """A form that applies only to tables with one of these columns."""
    return columns, lambda rows: saved(respelt(rows, columns, spell), **options)


def _times(pattern):
    return _cells(["time"], lambda text: datetime.fromisoformat(text).strftime(pattern))


def _typed(rows):
    rows = respelt(rows, DECIMALS + COUNTS, float)
    rows = respelt(rows, CLOCKS, lambda text: time(int(text[:2]) % 24, int(text[3:])))
    rows = respelt(rows, ["time"], lambda text: datetime.fromisoformat(text).replace(tzinfo=None))
    rows = respelt(rows, ANSWERS, lambda text: text == "yes")
    return workbook(respelt(rows, ["phone"], int))


def _merged(rows):
    """Each run of equal cells in a column is one cell."""
    spans = []
    for letter, column in zip(ascii_uppercase, zip(*rows, strict=True), strict=False):
        first = 1
        for _, run in groupby(column):
            last = first + len(list(run)) - 1
            spans.append(f"{letter}{first}:{letter}{last}")
            first = last + 1
    return workbook(rows, merged=spans)


def _twelve_hour(text):
    hour, minute = int(text[:2]), text[2:].removeprefix(":00")
    return f"{hour % 12 or 12}{minute}{'pm' if 12 <= hour < 24 else 'am'}"


def _full_days(text):
    names = {"mon": "Monday", "fri": "Friday", "sat": "Saturday"}
    return " – ".join(names[day] for day in text.split("-"))


def _european(text):
    return re.sub(r"^(\d)(\d{3},)", r"\1.\2", text.replace(".", ","))


def _serial(text):
    wall = datetime.fromisoformat(text).replace(tzinfo=None)
    return str((wall - datetime.fromisoformat("1899-12-30")).total_seconds() / 86400)


def _with_header(spell):
    return lambda rows: saved([[spell(name) for name in rows[0]], *rows[1:]])


_WHOLE_FILE = {
    "byte-order mark": lambda rows: saved(rows, encoding="utf-8-sig"),
    "UTF-16 with tabs": lambda rows: saved(rows, "\t", "\r\n", "utf-16"),
    "UTF-16 big-endian": lambda rows: codecs.BOM_UTF16_BE + saved(rows, encoding="utf-16-be"),
    "UTF-16 unmarked": lambda rows: saved(rows, encoding="utf-16-le"),
    "Windows-1252": lambda rows: saved(rows, encoding="cp1252"),
    "semicolons": lambda rows: saved(rows, ";"),
    "sep line": lambda rows: b"sep=;\r\n" + saved(rows, ";"),
    "tabs": lambda rows: saved(rows, "\t"),
    "CRLF": lambda rows: saved(rows, newline="\r\n"),
    "CR": lambda rows: saved(rows, newline="\r"),
    "no last line end": lambda rows: saved(rows).rstrip(),
    "all quoted": lambda rows: saved(rows, quoting=csv.QUOTE_ALL),
    "padded cells": lambda rows: saved([[f" {cell}\xa0" for cell in row] for row in rows]),
    "xlsx of text": workbook,
    "xls": lambda rows: xls(respelt(rows, DECIMALS + COUNTS, float)),
    "ods": lambda rows: ods(respelt(rows, DECIMALS + COUNTS, float)),
    "xlsx of typed cells": _typed,
    "xlsx with merged cells": _merged,
    "xlsx with a cover": lambda rows: workbook(
        [["March"], [], *rows], before=[("Notes", [["Hi"]])]
    ),
    "title": lambda rows: saved([["Export, March; final"], [], *rows], ";"),
    "empty rows": lambda rows: saved([[], rows[0], [""] * 4, rows[1], [], *rows[2:], [" ", ""]]),
    "header in capitals": _with_header(str.upper),
    "header with spaces": _with_header(lambda name: f" {name.replace('_', ' ').title()} "),
    "columns reversed": lambda rows: saved([row[::-1] for row in rows]),
    "extra columns": lambda rows: saved(
        [["", "#", *rows[0], "Notes"]] + [["", "1", *row, "a, b"] for row in rows[1:]]
    ),
    "joined files": lambda rows: (
        saved(rows[:2]) + saved([rows[0], *rows[2:]], encoding="utf-8-sig")
    ),
}
FORMS = {name: (None, form) for name, form in _WHOLE_FILE.items()} | {
    "0,60": _cells(DECIMALS, lambda text: text.replace(".", ","), delimiter=";"),
    '"0,60" among commas': _cells(DECIMALS, lambda text: text.replace(".", ",")),
    "1.200,50": _cells(DECIMALS, _european, delimiter=";"),
    "$1,200.50": _cells(MONEY, lambda text: f"${float(text):,.2f}"),
    "1 200,50 USD": _cells(MONEY, lambda text: _european(text).replace(".", "\u202f") + " USD"),
    "1,440": _cells(COUNTS, lambda text: f"{int(text):,}"),
    "50.0": _cells(COUNTS, lambda text: text + ".0"),
    "10%": _cells(["discount_percent"], lambda text: text + "%"),
    "Mon-Fri": _cells(["days"], str.title),
    "Saturday": _cells(["days"], _full_days),
    "8:00": _cells(CLOCKS, lambda text: text.removeprefix("0")),
    "8am": _cells(CLOCKS, _twelve_hour),
    "08:00:00": _cells(CLOCKS, lambda text: text + ":00"),
    "Y": _cells(ANSWERS, lambda text: text[0].upper()),
    "TRUE": _cells(ANSWERS, lambda text: str(text == "yes").upper()),
    "1": _cells(ANSWERS, lambda text: str(int(text == "yes"))),
    "national phones": _cells(["phone"], lambda text: f"({text[2:5]}) {text[5:8]}-{text[8:]}"),
    "phones without plus": _cells(["phone"], lambda text: text[1:]),
    "phones as decimals": _cells(["phone"], lambda text: text[1:] + ".0"),
    "ids as decimals": _cells(IDS, lambda text: text + ".0" if text.isdigit() else text),
    "local times": _times("%Y-%m-%d %H:%M"),
    "month first": _times("%m/%d/%Y %I:%M %p"),
    "day first": _times("%d/%m/%y %H:%M:%S"),
    "dotted dates": _times("%d.%m.%Y %H:%M"),
    "named months": _times("%B %d, %Y %I:%M%p"),
    "mail dates": _times("%a, %d %b %Y %H:%M:%S %z"),
    "spreadsheet day counts": _cells(["time"], _serial),
    "Unix time": _cells(["time"], lambda text: str(int(datetime.fromisoformat(text).timestamp()))),
    "visits out of order": (["time"], lambda rows: saved([rows[0], *rows[:0:-1]])),
}


def cases(tables):
    """Each form with each table where it can occur."""
    return [
        (table, form)
        for table, text in tables.items()
        for form, (columns, _) in FORMS.items()
        if columns is None or set(columns) & set(grid(text)[0])
    ]


def in_form(text, form):
    return FORMS[form][1](grid(text))


def write_folder(folder, **replaced):
    """The clean scenario, with some files replaced by the given text or bytes."""
    folder.mkdir(exist_ok=True)
    (folder / "scenario.toml").write_text(SETTINGS)
    for table, content in (CLEAN | replaced).items():
        data = content.encode() if isinstance(content, str) else content
        (folder / (table + (".xlsx" if data.startswith(b"PK") else ".csv"))).write_bytes(data)
    return folder
