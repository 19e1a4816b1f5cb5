"""A scenario's folder, read and written."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import Refusal
from common.instants import from_microseconds, to_microseconds
from common.progress import Advance, unreported
from imports import layouts
from scenarios import settings_file
from scenarios.scenario import (
    AdvertiserRow,
    BidRow,
    CustomerRow,
    Origin,
    PlaceRow,
    PlanRow,
    Scenario,
    VisitColumns,
)
from tabular.cells import KnownIds
from tabular.columns import Column, Conventions
from tabular.hours import days_text, hours_texts
from tabular.problems import Problems, TableError, file_error, quoted
from tabular.reader import read_table
from tabular.table import Table
from tabular.writer import Rows, write_csv

_SUFFIXES = (".csv", ".xlsx", ".tsv", ".txt")
_LAYOUTS: dict[str, Sequence[Column]] = {
    "places": layouts.PLACES,
    "plans": layouts.PLANS,
    "customers": layouts.CUSTOMERS,
    "advertisers": layouts.ADVERTISERS,
    "bids": layouts.BIDS,
    "visits": layouts.VISITS,
}


def read_scenario(folder: Path | str, *, advance: Advance = unreported) -> Scenario:
    """Raises a TableError that lists the problems of all its files together.

    `advance` counts the tables read.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise Refusal("bad_scenario", f"{folder} is not a folder.")
    settings = settings_file.read_settings(_find(folder, settings_file.NAME))
    problems = Problems()
    tables = _read_tables(folder, settings.conventions, problems, advance)
    _check(tables)
    problems.check()

    places = [PlaceRow._make((*row[1:-1], float(row[-1]))) for row in tables["places"].rows()]
    customers = [CustomerRow._make(row[1:]) for row in tables["customers"].rows()]
    return Scenario(
        zone=settings.conventions.zone,
        month=settings.month,
        slot_minutes=settings.slot_minutes,
        currency=settings.conventions.currency,
        places=places,
        plans=[PlanRow._make(row[1:]) for row in tables["plans"].rows()],
        customers=customers,
        advertisers=[AdvertiserRow._make(row[1:]) for row in tables["advertisers"].rows()],
        bids=[BidRow._make(row[1:]) for row in tables["bids"].rows()],
        visits=_visit_columns(tables["visits"], customers, places),
        country=settings.conventions.country,
        origins={
            name: Origin(table.name, table.good_row_numbers, table.given, table.notes)
            for name, table in tables.items()
        },
    )


def print_notes(scenario: Scenario) -> None:
    """What was inferred or passed over, for a command that has no import's summary to show."""
    for origin in scenario.origins.values():
        for note in origin.notes:
            print(f"{origin.file}: {note}", file=sys.stderr)


def write_scenario(scenario: Scenario, folder: Path | str) -> None:
    """In the clean form, which other programs can read too."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / settings_file.NAME).write_text(
        f'timezone = "{scenario.zone.key}"\nmonth = "{scenario.month:%Y-%m}"\n'
        f'slot_minutes = {scenario.slot_minutes}\ncurrency = "{scenario.currency}"\n'
    )
    contents: dict[str, Rows] = {
        "places": scenario.places,
        "plans": scenario.plans,
        "customers": scenario.customers,
        "advertisers": scenario.advertisers,
        "bids": map(_bid_cells, scenario.bids),
        "visits": _visit_cells(scenario),
    }
    for name, rows in contents.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as out:
            write_csv(out, [column.name for column in _LAYOUTS[name]], rows, guard=False)


def _read_tables(
    folder: Path, conventions: Conventions, problems: Problems, advance: Advance
) -> dict[str, Table]:
    tables = {}
    for name, columns in _LAYOUTS.items():
        try:
            path = _find(folder, *(name + suffix for suffix in _SUFFIXES))
            tables[name] = read_table(path, columns, conventions, problems=problems)
        except TableError as error:
            problems.include(error)
        advance(1)
    if len(tables) < len(_LAYOUTS):
        problems.check()
    return tables


def _find(folder: Path, *names: str) -> Path:
    found = [path for path in sorted(folder.iterdir()) if path.name.lower() in names]
    if not found:
        raise file_error(names[0], f"The file is missing from {folder}.")
    if len(found) > 1:
        raise file_error(found[0].name, f"{found[1].name} is there too. Keep one of them.")
    return found[0]


def _check(tables: dict[str, Table]) -> None:
    for name, noun, users in (
        ("places", "place", ("bids", "visits")),
        ("plans", "plan", ("customers",)),
        ("customers", "customer", ("visits",)),
        ("advertisers", "advertiser", ("bids",)),
    ):
        column = f"{noun}_id"
        tables[name].drop_repeats(column)
        for user in users:
            tables[user].refer(column, tables[name].mentioned(column), noun)
    tables["customers"].check_unique("phone")
    tables["places"].check_positions()
    tables["advertisers"].check_positions()
    layouts.check_hours(tables["bids"])
    _match_segments(tables["bids"], tables["customers"].mentioned("segment"))


def _match_segments(bids: Table, segments: set[str]) -> None:
    """A bid may name a segment that nobody is in yet."""
    known = KnownIds(segments, "segment")
    bids.convert("segment", lambda text: known.find(text) or text)
    if empty := sorted(bids.mentioned("segment") - segments):
        listed = ", ".join(map(quoted, empty[:10]))
        bids.notes.append(f"No customer in the scenario has the segment {listed}.")


def _visit_columns(
    visits: Table, customers: list[CustomerRow], places: list[PlaceRow]
) -> VisitColumns:
    customer_at = {row.customer_id: position for position, row in enumerate(customers)}
    place_at = {row.place_id: position for position, row in enumerate(places)}
    microseconds = visits.integers("time", to_microseconds)
    order = np.argsort(microseconds, kind="stable")
    return VisitColumns(
        customer=visits.integers("customer_id", customer_at.__getitem__)[order],
        place=visits.integers("place_id", place_at.__getitem__)[order],
        microseconds=microseconds[order],
    )


def _bid_cells(bid: BidRow) -> tuple[Any, ...]:
    hours = hours_texts(bid.start, bid.end)
    return bid.advertiser_id, bid.place_id, bid.segment, days_text(bid.days), *hours, bid.amount


def _visit_cells(scenario: Scenario) -> Iterator[tuple[Any, ...]]:
    visits = scenario.visits
    for customer, place, at in zip(visits.customer, visits.place, visits.microseconds, strict=True):
        time = from_microseconds(at).astimezone(scenario.zone)
        yield scenario.customers[customer].customer_id, scenario.places[place].place_id, time
