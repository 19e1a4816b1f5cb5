from datetime import datetime
from decimal import Decimal

from customers.models import Plan
from imports import layouts
from imports.importer import Changes, Importer, Run
from imports.records import RecordChanges, Records
from tabular.columns import optional
from tabular.numbers import Number, count
from tabular.table import Table
from tabular.writer import Rows

_DEFAULTS = Plan()


class Plans(Importer):
    name = "plans"
    about = "What customers subscribe to: a discount in return for a capped number of ads."
    models = (Plan,)
    columns = (
        *layouts.PLANS,
        optional("points_per_redemption", count, _DEFAULTS.points_per_redemption, example="10"),
        optional(
            "points_rate", Number(0, Decimal("99999.999"), 3), _DEFAULTS.points_rate, example="1"
        ),
    )

    def changes(self, table: Table, run: Run) -> Changes:
        return RecordChanges(table, run, Records(Plan))

    def export_rows(self, *, at: datetime) -> Rows:
        return Plan.objects.order_by("pk").values_list("external_id", *self.header[1:])
