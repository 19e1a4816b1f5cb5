"""What a list's opening hours do to its stores, and what the preview says of them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from advertisers import opening_hours
from advertisers.models import Store
from advertisers.opening_hours import Reading, week
from common.edits import Differences
from imports import hours_columns
from imports.results import ImportResult, rows_text
from tabular.problems import quoted
from tabular.table import Table

_TEXTS_QUOTED = 10
_ROWS_NAMED = 500
_ADDED_CLOSED = (
    "Closed until its hours are mended, since they cannot be read: {rows}. "
    "Upload them again, or edit the store."
)
_LEFT_AS_IT_WAS = "Left with the hours that it had, since the new ones cannot be read: {rows}."
_LEFT_OPEN = "Taken to be always open, since the hours cannot be read: {rows}."
_BLANK = "Always open, since no hours are given: {rows}."


class StoreHours:
    """One table's hours. Unreadable ones close a new store, and leave an old one's as they were."""

    def __init__(self, table: Table, *, by_operator: bool = False) -> None:
        self._table = table
        # An operator's file that says `active` has always been obeyed, and programs rely on it.
        self._closes_new = not (by_operator and "active" in table.given)
        cells = table.cells["opening_hours"]
        self._texts = dict(
            zip(table.row_numbers.tolist(), map(cells.texts.__getitem__, cells.codes), strict=True)
        )
        self._has_hours = any(cells.values)
        self._faults = cells.faults  # reading them again would be outside an upload's cap
        # The rows that each sentence is about.
        self._doubts: dict[str, list[int]] = defaultdict(list)
        self._warnings: dict[str, list[int]] = defaultdict(list)
        self._notes: dict[str, list[int]] = defaultdict(list)

    def terms(self, row: int, store: Store | None, values: dict[str, Any]) -> dict[str, Any]:
        """The store's fields that follow from the row's hours, and from its `active`."""
        was_held = bool(store and store.unread_hours)
        if "opening_hours" not in values:
            return {"unread_hours": ""} if was_held and "active" in values else {}
        if (hours := values["opening_hours"]) is None:
            return self._unread_terms(row, store, is_active=values.get("active", True))
        reading = hours if isinstance(hours, Reading) else Reading(hours)
        if reading.warning:
            self._doubts[reading.warning].append(row)
        for note in reading.notes:
            self._notes[f"{note} See {{rows}}."].append(row)
        is_news = was_held or (self._has_hours and (not store or store.opening_hours))
        if is_news and not self._texts[row]:
            self._notes[_BLANK].append(row)
        terms = {"opening_hours": reading.stored, "hours_warning": reading.warning}
        if was_held:
            return terms | {"unread_hours": "", "active": values.get("active", True)}
        if store and week.are_same(store.opening_hours, reading):
            # An export must change nothing, so it leaves a warning standing.
            is_export = reading.text in ("", opening_hours.as_text(store.opening_hours))
            return {} if is_export else {"hours_warning": reading.warning}
        return terms

    def _unread_terms(self, row: int, store: Store | None, *, is_active: bool) -> dict[str, Any]:
        text = _printable(self._texts[row][: opening_hours.LONGEST_TEXT + 1])
        fault = _printable(self._faults[self._texts[row]])
        terms: dict[str, Any] = {"hours_warning": f"{quoted(text)} {fault}"}
        waits = bool(store.unread_hours) if store else self._closes_new
        if not waits:
            had_hours = store and store.opening_hours
            self._warnings[_LEFT_AS_IT_WAS if had_hours else _LEFT_OPEN].append(row)
            return terms
        if is_active:
            self._warnings[_ADDED_CLOSED].append(row)
        return terms | {"active": False, "unread_hours": (text or "?") * is_active}

    def tell(self, result: ImportResult) -> None:
        table = self._table
        if unread := ", ".join(map(quoted, filter(hours_columns.looks_like_hours, table.unused))):
            if "opening_hours" in table.given:
                result.notes.append(f"These columns of hours are not read: {unread}.")
            else:
                result.warnings.append(
                    f"These columns look like opening hours, but are not read: {unread}. New "
                    "stores will be always open. Name the right one opening_hours."
                )
        result.warnings += _sentences(self._warnings)
        doubts = list(self._doubts.items())
        for warning, rows in doubts[:_TEXTS_QUOTED]:
            result.warnings.append(f"Check the hours in {rows_text(rows, _ROWS_NAMED)}: {warning}")
        if further := [row for _, rows in doubts[_TEXTS_QUOTED:] for row in rows]:
            result.warnings.append(
                f"Check the hours in {rows_text(further, _ROWS_NAMED)} too. "
                "Once they are saved, each store's page says why."
            )
        result.notes += _sentences(self._notes)[:_TEXTS_QUOTED]


def cell(store: Store) -> str:
    """For an export. Hours that could not be read are given back, to be mended."""
    return store.unread_hours or opening_hours.as_text(store.opening_hours)


def of_new_store(terms: dict[str, Any]) -> str:
    """For the preview."""
    if "unread_hours" in terms:
        return "closed, with hours that cannot be read"
    if "opening_hours" in terms:
        return _in_words(terms["opening_hours"])
    return "always open, with hours that cannot be read" * ("hours_warning" in terms)


def in_words(differences: Differences) -> Differences:
    """The same differences, as the preview shows them."""
    shown = {name: pair for name, pair in differences.items() if name != "unread_hours"}
    if warnings := shown.pop("hours_warning", None):
        shown["hours to check"] = bool(warnings[0]), bool(warnings[1])
    if pair := shown.get("opening_hours"):
        shown["opening_hours"] = _in_words(pair[0]), _in_words(pair[1])
    return shown or differences


def _in_words(windows: opening_hours.Windows) -> str:
    return opening_hours.as_text(windows) or "always open"


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def _sentences(rows_by_sentence: dict[str, list[int]]) -> Sequence[str]:
    return [
        sentence.replace("{rows}", rows_text(rows, _ROWS_NAMED))
        for sentence, rows in rows_by_sentence.items()
    ]
