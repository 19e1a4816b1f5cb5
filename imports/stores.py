"""Stores: the operator's table of every advertiser's, and one advertiser's own list."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError

from advertisers import fences, opening_hours, stores
from advertisers.models import Advertiser, Store
from common import limits
from imports import layouts, model_columns
from imports.importer import Changes, Importer, Run
from imports.records import RecordChanges, count_change, reads_as
from tabular import cells
from tabular.cells import KnownIds, Text, identifier, yes_or_no
from tabular.columns import Column, Context, optional
from tabular.problems import quoted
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


def _hours(text: str, context: Context) -> tuple[tuple[int, ...], ...]:
    return tuple(map(tuple, opening_hours.parse(text, context)))


_ID = Column("store_id", identifier, aliases=("store", "id", "store number"), example="cafe-2")
_HOURS = optional("opening_hours", _hours, (), ("open hours",), opening_hours.EXAMPLE)
_PHONE = optional("phone", store_phone, "", ("phone number", "telephone"), "+12125550190")
_TERMS = (
    Column("name", layouts.NAME, aliases=("store name",), example="Corner Café, Pier 9"),
    layouts.LATITUDE,
    layouts.LONGITUDE,
    optional("address", Text(200), "", ("street address",), example="9 Harbour Street"),
    replace(_PHONE, lenient=True),
    optional("active", yes_or_no, True, example="yes"),
    replace(*model_columns.of(Store, "radius_m"), example=str(stores.USUAL_RADIUS_M)),
)


class Stores(Importer):
    name = "stores"
    about = "An advertiser's shops. An ad names the nearest, and one with a radius is a geofence."
    models = (Store,)
    # Public lists write hours in every way, and such a list must still import as it always did.
    columns = (_ID, layouts.BIDS[0], *_TERMS, replace(_HOURS, lenient=True), layouts.REVIEW)

    def changes(self, table: Table, run: Run) -> Changes:
        return _StoreChanges(Store, table, run)

    def export_rows(self, *, at: datetime) -> Rows:
        for store in Store.objects.select_related("advertiser").order_by("pk").iterator():
            ids = store.external_id, store.advertiser.external_id
            yield *ids, store.name, *_cells(store), store.review


class AdvertiserStores(Importer):
    """One advertiser's stores, for its console. It adds and changes them, and closes none.

    `radius_m` is for new stores, if the file has no such column.
    """

    models = (Store,)
    most_rows = limits.STORES_PER_ADVERTISER
    columns = (replace(_ID, blank="", optional=True), *_TERMS, _HOURS)

    def __init__(self, advertiser: Advertiser, radius_m: int | None = None) -> None:
        self.name = f"stores of {advertiser.external_id}"
        self.advertiser, self.radius_m = advertiser, radius_m

    def changes(self, table: Table, run: Run) -> Changes:
        return _OwnStoreChanges(table, run, self.advertiser, self.radius_m)

    def export_rows(self, *, at: datetime) -> Rows:
        for store in self.advertiser.stores.order_by("pk"):
            yield store.external_id, store.latest["name"], *_cells(store)


def _cells(store: Store) -> Iterable[Any]:
    plain = (getattr(store, column.name) for column in _TERMS[1:])
    return *plain, opening_hours.as_text(store.opening_hours)


def _terms(values: dict[str, Any]) -> dict[str, Any]:
    """A phone or hours that could not be read, or a blank review, leave what is stored."""
    terms = {
        name: value for name, value in values.items() if value is not None or name == "radius_m"
    }
    if "opening_hours" in terms:
        terms["opening_hours"] = list(map(list, terms["opening_hours"]))
    return terms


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


class _StoreChanges(RecordChanges[Store]):
    def check(self) -> None:
        table, stored = self.table, self.records.stored
        self._advertisers = dict(Advertiser.objects.values_list("external_id", "pk"))
        table.refer("advertiser_id", self._advertisers, "advertiser")
        table.check_positions()
        for row, store_id, advertiser in table.rows("store_id", "advertiser_id"):
            store = stored.get(store_id)
            if store and store.advertiser_id != self._advertisers[advertiser]:
                message = (
                    "Another advertiser's store has this id, and a store cannot move to another "
                    "advertiser. Give this one an id of its own."
                )
                table.reject(row, "advertiser_id", message)
        _note_phones(table)

    def put(self, row: int, external_id: str, values: dict[str, Any]) -> None:
        values["advertiser_id"] = self._advertisers[values["advertiser_id"]]
        super().put(row, external_id, _terms(values))

    def write(self) -> None:
        self.records.save(self.run)
        fences.sync(self.records.edited)


class _OwnStoreChanges(Changes):
    """It writes through the console's service, so new names wait for the operator's review."""

    def __init__(self, table: Table, run: Run, owner: Advertiser, radius_m: int | None) -> None:
        self._owner, self._radius_m = owner, radius_m
        self._edits: list[stores.Edit] = []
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
        self._drop_foreign_phones()
        self._room = limits.STORES_PER_ADVERTISER - len({store.pk for store in by_id.values()})
        rows: dict[int, int] = {}  # by the key of the store that each is for
        for row, values in table.records():
            terms = _terms(values)
            store_id = terms.pop("store_id", "")
            site = _site(terms["name"], terms["latitude"], terms["longitude"])
            store = by_id.get(store_id) if store_id else by_site.get(site)
            if store and rows.setdefault(store.pk, row) != row:
                table.reject(row, "name", f"Row {rows[store.pk]} is the same store. Keep one.")
                continue
            try:
                self._put(row, store, store_id, terms)
            except ValidationError as error:
                field, messages = next(iter(error.message_dict.items()))
                table.reject(row, field.replace("external_id", "store_id"), messages[0])

    def _put(self, row: int, store: Store | None, store_id: str, terms: dict[str, Any]) -> None:
        if store is None:
            terms = {"radius_m": self._radius_m, **terms} | _id_if_any(store_id)
            stores.check(None, terms)
            if (room := self._room) <= 0:
                most = limits.STORES_PER_ADVERTISER
                raise ValidationError({"name": f"An account has at most {most:,} stores."})
            self._room = room - 1
            self.result.count("add", row, store_id or terms["name"], terms["name"] * bool(store_id))
        else:
            old = {name: getattr(store, name) for name in terms} | store.latest
            terms = {name: new for name, new in terms.items() if not reads_as(old[name], new)}
            stores.check(store, terms)
            differences = {name: (old[name], new) for name, new in terms.items()}
            count_change(self.result, row, store_id or old["name"], differences)
        if terms:
            self._edits.append((store, terms))

    def _drop_foreign_phones(self) -> None:
        if taken := stores.foreign_phones(self._owner, self.table.mentioned("phone")):
            self.table.convert("phone", lambda phone: None if phone in taken else phone)
            listed = ", ".join(sorted(taken)[:5])
            self.table.notes.append(f"Left out, since another business's store has it: {listed}.")

    def write(self) -> None:
        stores.save_many(self._owner, self._edits, actor=self.run.actor)


def _id_if_any(store_id: str) -> dict[str, str]:
    return {"external_id": store_id} if store_id else {}


def _site(name: str, *position: float) -> Sequence[Any]:
    """What tells a store with no id from the others."""
    return cells.tidy(name).casefold(), *(round(each, _SAME_POSITION_DIGITS) for each in position)
