from collections.abc import Iterator
from datetime import datetime
from typing import Any

from advertisers.billing import budgets
from advertisers.models import Advertiser, Campaign, Store
from advertisers.texts import DEFAULT_OFFER
from imports import layouts
from imports.importer import Changes, Importer, Run
from imports.records import Differences, RecordChanges, Records, count_change
from tabular.cells import Choice, email
from tabular.columns import optional
from tabular.table import Table
from tabular.writer import Rows

_STORE_FIELDS = ("latitude", "longitude")
_CAMPAIGN_FIELDS = ("monthly_budget", "success_fee")
_NEW_CAMPAIGN = {
    "status": Campaign.Status.ACTIVE,
    "review": Campaign.Review.APPROVED,
    "offer": DEFAULT_OFFER,
}


class Advertisers(Importer):
    name = "advertisers"
    about = "A row makes an advertiser, and a store and an approved campaign with the same id."
    models = (Advertiser, Store, Campaign)
    # An advertiser who signed up has no store or campaign with its own id.
    columns = (
        *layouts.may_be_blank(layouts.ADVERTISERS, *_STORE_FIELDS, "monthly_budget"),
        optional("email", email, "", example="owner@example.com"),
        optional("status", Choice(dict(Advertiser.Status.choices)), example="approved"),
    )

    def changes(self, table: Table, run: Run) -> Changes:
        return _AdvertiserChanges(Advertiser, table, run)

    def export_rows(self, *, at: datetime) -> Rows:
        stores, campaigns = Records(Store).stored, Records(Campaign).stored
        for advertiser in Advertiser.objects.order_by("pk").iterator():
            yield (
                advertiser.external_id,
                advertiser.name,
                advertiser.category,
                *_own_values(advertiser, stores.get(advertiser.external_id), _STORE_FIELDS),
                *_own_values(advertiser, campaigns.get(advertiser.external_id), _CAMPAIGN_FIELDS),
                advertiser.email,
                advertiser.status,
            )


def _own_values(
    advertiser: Advertiser, part: Store | Campaign | None, fields: tuple[str, ...]
) -> Iterator[Any]:
    own = part is not None and part.advertiser_id == advertiser.pk
    return (getattr(part, name) if own else None for name in fields)


class _AdvertiserChanges(RecordChanges[Advertiser]):
    def check(self) -> None:
        self._stores, self._campaigns = Records(Store), Records(Campaign)
        self.table.check_positions()
        self._check_part(self._stores, "latitude", "store")
        self._check_part(self._campaigns, "monthly_budget", "campaign")

    def _check_part(self, parts: Records[Any], column: str, noun: str) -> None:
        for row, external_id, value in self.table.rows("advertiser_id", column):
            part, advertiser = parts.stored.get(external_id), self.records.stored.get(external_id)
            own = part and advertiser and part.advertiser_id == advertiser.pk
            if own and value is None:
                self.table.reject(row, column, f"The cell is empty, and the {noun} needs a value.")
            elif part and not own and value is not None:
                self.table.reject(row, "advertiser_id", f"Another advertiser's {noun} has this id.")

    def put(self, row: int, external_id: str, values: dict[str, Any]) -> None:
        position = {name: values.pop(name) for name in _STORE_FIELDS}
        terms = {name: values.pop(name) for name in _CAMPAIGN_FIELDS if name in values}
        advertiser = self.records.stored.get(external_id)
        kept_status = advertiser.status if advertiser else Advertiser.Status.APPROVED
        values["status"] = values.get("status") or kept_status
        differences: Differences = {}
        if advertiser:
            differences = self.records.change(advertiser, values)
        else:
            advertiser = self.records.add(external_id, values | {"created_at": self.run.at})
        if position["latitude"] is not None:
            differences |= _put_part(self._stores, advertiser, position, {})
        if terms["monthly_budget"] is not None:
            new = _NEW_CAMPAIGN | {"created_at": self.run.at}
            differences |= _put_part(self._campaigns, advertiser, terms, new)

        if advertiser.pk:
            count_change(self.result, row, external_id, differences)
            return
        lacks = " with no store" * (position["latitude"] is None)
        lacks += " with no campaign" * (terms["monthly_budget"] is None)
        self.result.count("add", row, external_id, advertiser.name + lacks)

    def write(self) -> None:
        for records in (self.records, self._stores, self._campaigns):
            records.save(self.run)
        if changed := [campaign for campaign, _ in self._campaigns.changed]:
            budgets.apply_terms(changed, at=self.run.at)


def _put_part(
    parts: Records[Any], advertiser: Advertiser, values: dict[str, Any], if_new: dict[str, Any]
) -> Differences:
    if part := parts.stored.get(advertiser.external_id):
        return parts.change(part, values)
    named = {"advertiser": advertiser, "name": advertiser.name}
    parts.add(advertiser.external_id, named | values | if_new)
    return {name: (None, value) for name, value in values.items()}
