"""Stores: the operator's table of every advertiser's, and one advertiser's own list."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from advertisers import stores
from advertisers.models import Advertiser, Store
from common import limits
from imports import hours_columns, layouts, model_columns, store_hours
from imports.importer import Changes, Importer, Run
from imports.records import RecordChanges, Records, differences_from, outcome, refer_advertisers
from imports.store_hours import StoreHours
from places.zones import same_clock, zone_at
from tabular import cells
from tabular.cells import KnownIds, Text, identifier, time_zone, yes_or_no
from tabular.columns import Column, Context, optional
from tabular.problems import CellError, quoted
from tabular.table import Table
from tabular.writer import Rows

_NO_PHONE = re.compile(r"[\W0_]*|n/?a|nan|none|null|no phone|tb[ad]|unknown", re.IGNORECASE)
_EXTENSION = re.compile(r"(?<=\d)[ ,;(]*(?:x|ext?n?|extension|poste|#)[ .:=]*\d{1,6}\)?$", re.I)
_SAME_POSITION_DIGITS = 5  # about a metre


def store_phone(text: str, context: Context) -> str:
    """Blank for a placeholder such as 0. An extension is dropped, since no text comes from one."""
    if _NO_PHONE.fullmatch(text):
        return ""
    return cells.phone(_EXTENSION.sub("", text), context)


def _zone(text: str, context: Context) -> str:
    if (name := time_zone(text, context)) in ("EST", "MST"):
        raise CellError("does not say whether clocks change. Write it like America/New_York.")
    return name


# The last alias of each is Google Business Profile's.
_ID = Column(
    "store_id", identifier, aliases=("store", "id", "store number", "store code"), example="cafe-2"
)
_HOURS = hours_columns.COLUMN
_PHONE = optional(
    "phone", store_phone, "", ("phone number", "telephone", "primary phone"), "+12125550190"
)
_TERMS = (
    Column(
        "name", layouts.NAME, aliases=("store name", "business name"), example="Corner Café, Pier 9"
    ),
    layouts.LATITUDE,
    layouts.LONGITUDE,
    optional(
        "address", Text(200), "", ("street address", "address line 1"), example="9 Harbour Street"
    ),
    replace(_PHONE, lenient=True),
    optional("active", yes_or_no, True, example="yes"),
    replace(*model_columns.of(Store, "radius_m"), example=str(stores.USUAL_RADIUS_M)),
)
_VISIT_RADIUS = replace(*model_columns.of(Store, "visit_radius_m"), example="50")
# Lists also write Eastern or -5 here. Such a store keeps the zone that it has, or lies in.
_ZONE = replace(optional("timezone", _zone, "", ("time zone", "tz")), lenient=True)
_RADII = ("radius_m", "visit_radius_m")  # a blank cell clears these


class Stores(Importer):
    name = "stores"
    about = "An advertiser's shops. An ad names the nearest, and one with a radius is a geofence."
    models = (Store,)
    columns = (_ID, layouts.BIDS[0], *_TERMS, _HOURS, layouts.REVIEW, _VISIT_RADIUS, _ZONE)

    def changes(self, table: Table, run: Run) -> Changes:
        return _StoreChanges(table, run, Records(Store, stores.check, stores.save_many))

    def export_rows(self, *, at: datetime) -> Rows:
        for store in Store.objects.select_related("advertiser").order_by("pk").iterator():
            ids = store.external_id, store.advertiser.external_id
            yield *ids, store.name, *_cells(store), store.review, *_later_cells(store)


class AdvertiserStores(Importer):
    """One advertiser's stores, for its console. It adds and changes them, and closes none.

    `radius_m` is for new stores, if the file has no such column.
    """

    models = (Store,)
    most_rows = limits.STORES_PER_ADVERTISER
    columns = (replace(_ID, blank="", optional=True), *_TERMS, _HOURS, _VISIT_RADIUS, _ZONE)

    def __init__(self, advertiser: Advertiser, radius_m: int | None = None) -> None:
        self.name = f"stores of {advertiser.external_id}"
        self.advertiser, self.radius_m = advertiser, radius_m

    def changes(self, table: Table, run: Run) -> Changes:
        return _OwnStoreChanges(table, run, self.advertiser, self.radius_m)

    def export_rows(self, *, at: datetime) -> Rows:
        for store in self.advertiser.stores.order_by("pk"):
            yield store.external_id, store.latest["name"], *_cells(store), *_later_cells(store)


def _cells(store: Store) -> Iterable[Any]:
    plain = {column.name: getattr(store, column.name) for column in _TERMS[1:]}
    # A store that waits for its hours opens when the file comes back with them mended.
    plain["active"] |= bool(store.unread_hours)
    return *plain.values(), store_hours.cell(store)


def _later_cells(store: Store) -> Iterable[Any]:
    return store.visit_radius_m, store.timezone


def _terms(values: dict[str, Any]) -> dict[str, Any]:
    """A row as a store's fields, less its hours, an unreadable phone or zone, or a blank review."""
    terms = {name: value for name, value in values.items() if value is not None or name in _RADII}
    terms.pop("opening_hours", None)
    return terms


def _added(name: str, terms: dict[str, Any]) -> str:
    return ", ".join(filter(None, [name, store_hours.of_new_store(terms)]))


def _note_phones(table: Table) -> None:
    phones = table.cells["phone"]
    if cut := [text for text in phones.texts if _EXTENSION.search(text)]:
        table.notes.append(f"Extensions are left off phones, as in {quoted(cut[0])}.")
    if blank := [text for text in phones.texts if text and _NO_PHONE.fullmatch(text)]:
        table.notes.append(f"{quoted(blank[0])} is taken to mean that a store has no phone.")
    numbers = [number for number in table.values("phone") if number]
    if len(set(numbers)) < len(numbers):
        table.notes.append(
            "Some stores share a phone. A number texted from it is redeemed at the store that the "
            "ad names, or else the text must end with @ and the store's id."
        )


def _note_zones(table: Table) -> None:
    for row, given, latitude, longitude in table.rows("timezone", "latitude", "longitude"):
        if given and not same_clock(given, found := zone_at(latitude, longitude)):
            table.notes.append(
                f"Some stores are given another clock than that of where they lie, as in row "
                f"{row}: {given} in {found}. Leave timezone blank to go by the position."
            )
            return


class _StoreChanges(RecordChanges[Store]):
    def compare(self) -> None:
        self._hours = StoreHours(self.table, by_operator=True)
        super().compare()
        self._hours.tell(self.result)

    def prepare(self) -> None:
        message = (
            "Another advertiser's store has this id, and a store cannot move to another "
            "advertiser. Give this one an id of its own."
        )
        refer_advertisers(self.table, "store_id", self.records.stored, message)
        self.table.check_positions()
        _note_phones(self.table)
        _note_zones(self.table)

    def put(self, row: int, external_id: str, values: dict[str, Any]) -> None:
        store = self.records.stored.get(external_id)
        terms = _terms(values) | self._hours.terms(row, store, values)
        if store:
            differences = self.records.change(row, store, terms)
            self.count(*outcome(row, external_id, store_hours.in_words(differences)))
        else:
            self.records.add(row, external_id, terms)
            self.count("add", row, external_id, _added(terms["name"], terms))


class _OwnStoreChanges(Changes):
    """An advertiser's own upload. As in the console, new names wait for the operator's review."""

    def __init__(self, table: Table, run: Run, owner: Advertiser, radius_m: int | None) -> None:
        self._owner, self._radius_m = owner, radius_m
        self._changes: dict[int, tuple[Store | None, dict[str, Any]]] = {}  # by row
        super().__init__(table, run)

    def compare(self) -> None:
        table, by_id = self.table, stores.by_id(self._owner)
        by_site = {_site(s.latest["name"], s.latitude, s.longitude): s for s in by_id.values()}
        known = KnownIds(by_id.keys() - table.mentioned("store_id"), "store")
        table.convert("store_id", lambda id_: id_ if id_ in by_id else known.find(id_) or id_)
        table.drop_repeats("store_id", "name", "latitude", "longitude")
        table.check_unique("store_id")
        table.check_positions()
        _note_phones(table)
        _note_zones(table)
        self._drop_foreign_phones()
        hours = StoreHours(table)
        rows: dict[int, int] = {}  # by the key of the store that each is for
        for row, values in table.records():
            terms = _terms(values)
            store_id = terms.pop("store_id", "")
            site = _site(terms["name"], terms["latitude"], terms["longitude"])
            store = by_id.get(store_id) if store_id else by_site.get(site)
            terms |= hours.terms(row, store, values)
            if store and rows.setdefault(store.pk, row) != row:
                table.reject(row, "name", f"Row {rows[store.pk]} is the same store. Keep one.")
            elif store:
                edited = store.as_edited()
                differences = differences_from(edited, terms)
                self.count(
                    *outcome(row, store_id or edited.name, store_hours.in_words(differences))
                )
                if differences:
                    self._changes[row] = store, {name: terms[name] for name in differences}
            else:
                detail = _added(terms["name"] * bool(store_id), terms)
                self.count("add", row, store_id or terms["name"], detail)
                own_id = {"external_id": store_id} if store_id else {}
                self._changes[row] = None, {"radius_m": self._radius_m} | terms | own_id
        hours.tell(self.result)
        batch = [stores.revise(self._owner, *change) for change in self._changes.values()]
        # This upload has always been held to the pages' rules.
        faults = (fault._replace(fatal=True) for fault in stores.check(batch))
        self.report(faults, list(self._changes))

    def _drop_foreign_phones(self) -> None:
        owners = stores.phone_owners(self.table.mentioned("phone"))
        if taken := {phone for phone in owners if owners[phone] - {self._owner.pk}}:
            self.table.convert("phone", lambda phone: None if phone in taken else phone)
            listed = ", ".join(sorted(taken)[:5])
            self.table.notes.append(f"Left out, since another business's store has it: {listed}.")

    def write(self) -> None:
        stores.submit(self._owner, self.accepted(self._changes), actor=self.run.actor)


def _site(name: str, *position: float) -> Sequence[Any]:
    """What tells a store with no id from the others."""
    return cells.tidy(name).casefold(), *(round(each, _SAME_POSITION_DIGITS) for each in position)
