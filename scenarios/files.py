"""A scenario's folder, read and written."""

import sys
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from advertisers import opening_hours
from common.errors import Refusal
from common.instants import from_microseconds, to_microseconds
from common.language_tags import ENGLISH
from common.progress import Advance, unreported
from imports import cell_files
from scenarios import language_files, settings_file
from scenarios.scenario import NO_MORE, Origin, Scenario, VisitColumns, cell
from scenarios.tables import LAYOUTS, REQUIRED, check, columns_of, given_columns
from tabular.cells import id_list_text
from tabular.columns import Column, Conventions
from tabular.hours import days_text, hours_texts
from tabular.problems import Problems, TableError, file_error
from tabular.reader import read_table
from tabular.table import Table
from tabular.writer import Rows, write_csv

# A folder may keep one of these beside the table that was saved from it, which is then read.
_ORIGINALS = (".xls", ".ods")
_KINDS = (".csv", ".xlsx", ".tsv", ".txt", *_ORIGINALS)
_SUFFIXES = [kind + gz for kind in _KINDS for gz in ("", ".gz")]


def read_scenario(folder: Path | str, *, advance: Advance = unreported) -> Scenario:
    """Raises a TableError that lists the problems of all its files together.

    `advance` counts the tables of `REQUIRED` as they are read.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise Refusal("bad_scenario", f"{folder} is not a folder.")
    settings = settings_file.read_settings(_find(folder, settings_file.NAME))
    problems = Problems()
    tables = _read_tables(folder, settings.conventions, problems, advance)
    check(tables)
    languages = language_files.read(folder, problems)
    default = settings.carrier.get("language", ENGLISH)
    language_files.check_ads(tables, language_files.in_memory(languages, default))
    problems.check()

    rows = {name: _rows(name, table) for name, table in tables.items() if name != "visits"}
    origins = {
        "settings": Origin(settings_file.NAME, np.zeros(0, np.int32), frozenset(), settings.notes),
        **{
            name: Origin(table.name, table.good_row_numbers, table.given, table.notes)
            for name, table in tables.items()
        },
    }
    return Scenario(
        zone=settings.conventions.zone,
        month=settings.month,
        slot_minutes=settings.slot_minutes,
        currency=settings.conventions.currency,
        visits=_visit_columns(tables.get("visits"), rows["customers"], rows["places"]),
        carrier=settings.carrier,
        country=settings.conventions.country,
        origins=origins,
        languages=languages,
        positions=None,
        **rows,
    )


def print_notes(scenario: Scenario, *, but: Collection[str] = ()) -> None:
    """What was inferred or passed over, `but` for the tables whose import has its own summary."""
    for name, origin in scenario.origins.items():
        for note in () if name in but else origin.notes:
            print(f"{origin.file}: {note}", file=sys.stderr)


def write_scenario(scenario: Scenario, folder: Path | str) -> None:
    """In the clean form, which other programs can read too."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    settings_file.write_settings(scenario, folder / settings_file.NAME)
    language_files.write(scenario.languages, folder)
    # An advertiser's row may leave these blank only beside a table that could give them.
    needed = {
        *REQUIRED,
        *("stores" for row in scenario.advertisers if row.latitude is None),
        *("campaigns" for row in scenario.advertisers if row.monthly_budget is None),
    }
    for name, layout in LAYOUTS.items():
        if name == "visits":
            _write_table(
                folder, name, [column.name for column in layout.columns], _visits(scenario)
            )
        elif name in needed or getattr(scenario, name):
            given = given_columns(scenario, name)
            if name == "sightings":  # most feeds fill only three of its columns
                given &= _filled_columns(scenario.sightings)
            columns = [each for each in layout.columns if each.name in given or not each.optional]
            rows = (_cells(name, row, columns) for row in getattr(scenario, name))
            _write_table(folder, name, [column.name for column in columns], rows)


def _filled_columns(rows: Sequence[Any]) -> set[str]:
    columns = zip(rows[0]._fields, zip(*rows, strict=True), strict=True)
    return {name for name, values in columns if set(values) - {"", None}}


def _write_table(folder: Path, name: str, header: Sequence[str], rows: Rows) -> None:
    with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as out:
        write_csv(out, header, rows, guard=False)


def _read_tables(
    folder: Path, conventions: Conventions, problems: Problems, advance: Advance
) -> dict[str, Table]:
    files = {path.name.lower() for path in folder.iterdir()}
    present = {name for name in LAYOUTS if any(name + suffix in files for suffix in _SUFFIXES)}
    present |= {name for name in REQUIRED if name != "visits" or "sightings" not in present}
    tables = {}
    for name in filter(present.__contains__, LAYOUTS):
        try:
            path = _find(folder, *(name + suffix for suffix in _SUFFIXES))
            if name == "cells":
                tables[name] = cell_files.read(path, conventions, name=path.name, problems=problems)
            else:
                columns = columns_of(name, present)
                tables[name] = read_table(path, columns, conventions, problems=problems)
        except TableError as error:
            problems.include(error)
        advance(name in REQUIRED)
    advance("visits" not in present)
    if len(tables) < len(present):
        problems.check()
    return tables


def _find(folder: Path, *names: str) -> Path:
    found = [path for path in sorted(folder.iterdir()) if path.name.lower() in names]
    if not found:
        raise file_error(names[0], f"The file is missing from {folder}.")
    found = [
        p for p in found if not p.name.lower().removesuffix(".gz").endswith(_ORIGINALS)
    ] or found
    if len(found) > 1:
        raise file_error(found[0].name, f"{found[1].name} is there too. Keep one of them.")
    return found[0]


def _rows(name: str, table: Table) -> list[Any]:
    row, columns = LAYOUTS[name]
    fields = [field for field in row._fields if field != "more"]
    values = [table.values(field) for field in fields]
    if name == "places":
        values[-1] = [radius and float(radius) for radius in values[-1]]
    if others := [c for c in columns if c.name in table.given and c.name not in fields]:
        values.append(
            [
                {c.name: v for c, v in zip(others, cells, strict=True) if v not in (c.blank, None)}
                or NO_MORE
                for _, *cells in table.rows(*(column.name for column in others))
            ]
        )
    return list(map(row, *values))


def _visit_columns(visits: Table | None, customers: list[Any], places: list[Any]) -> VisitColumns:
    if visits is None:
        return VisitColumns(*np.zeros((3, 0), np.int64))
    customer_at = {row.customer_id: position for position, row in enumerate(customers)}
    place_at = {row.place_id: position for position, row in enumerate(places)}
    microseconds = visits.integers("time", to_microseconds)
    order = np.argsort(microseconds, kind="stable")
    return VisitColumns(
        customer=visits.integers("customer_id", customer_at.__getitem__)[order],
        place=visits.integers("place_id", place_at.__getitem__)[order],
        microseconds=microseconds[order],
    )


def _cells(table: str, row: Any, columns: Sequence[Column]) -> Iterator[Any]:
    if table == "bids":
        start, end = hours_texts(row.start, row.end)
        row = row._replace(days=days_text(row.days), start=start, end=end)
    for column in columns:
        value = cell(row, column.name)
        if column.name == "opening_hours":
            yield opening_hours.as_text(value or ())
        elif column.name.startswith("excluded_"):
            yield id_list_text(value or ())
        else:
            yield ", ".join(value) if isinstance(value, tuple) else value


def _visits(scenario: Scenario) -> Iterator[tuple[Any, ...]]:
    visits = scenario.visits
    for customer, place, at in zip(visits.customer, visits.place, visits.microseconds, strict=True):
        time = from_microseconds(at).astimezone(scenario.zone)
        yield scenario.customers[customer].customer_id, scenario.places[place].place_id, time
