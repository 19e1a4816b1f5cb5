from datetime import datetime
from typing import Any

from advertisers.models import Advertiser, Store
from imports import layouts
from imports.importer import Changes, Importer, Run
from imports.records import RecordChanges
from tabular.cells import Text, identifier, phone, yes_or_no
from tabular.columns import Column, optional
from tabular.table import Table
from tabular.writer import Rows


class Stores(Importer):
    name = "stores"
    about = "An advertiser's shops. An ad names the nearest one."
    models = (Store,)
    columns = (
        Column("store_id", identifier, aliases=("store", "id"), example="cafe-2"),
        Column("advertiser_id", identifier, aliases=("advertiser",), example="cafe"),
        Column("name", layouts.NAME, aliases=("store name",), example="Corner Café, Pier 9"),
        layouts.LATITUDE,
        layouts.LONGITUDE,
        optional("address", Text(200), "", example="9 Harbour Street"),
        optional("phone", phone, "", aliases=("phone number",), example="+12125550190"),
        optional("active", yes_or_no, True, example="yes"),
    )

    def changes(self, table: Table, run: Run) -> Changes:
        return _StoreChanges(Store, table, run)

    def export_rows(self, *, at: datetime) -> Rows:
        fields = ("external_id", "advertiser__external_id", *self.header[2:])
        return Store.objects.order_by("pk").values_list(*fields).iterator()


class _StoreChanges(RecordChanges[Store]):
    def check(self) -> None:
        table, stored = self.table, self.records.stored
        self._advertisers = dict(Advertiser.objects.values_list("external_id", "pk"))
        table.refer("advertiser_id", self._advertisers, "advertiser")
        table.check_positions()
        table.check_unique("phone")
        by_phone = {store.phone: store_id for store_id, store in stored.items() if store.phone}
        for row, store_id, advertiser, number in table.rows("store_id", "advertiser_id", "phone"):
            store = stored.get(store_id)
            if store and store.advertiser_id != self._advertisers[advertiser]:
                table.reject(row, "advertiser_id", "A store cannot move to another advertiser.")
            elif by_phone.get(number, store_id) != store_id:
                table.reject(row, "phone", f"The store {by_phone[number]} has this phone.")

    def put(self, row: int, external_id: str, values: dict[str, Any]) -> None:
        values["advertiser_id"] = self._advertisers[values["advertiser_id"]]
        super().put(row, external_id, values)
