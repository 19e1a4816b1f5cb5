from datetime import datetime
from decimal import Decimal

from allocation.imports.importer import Changes, Importer, Run
from allocation.imports.records import RecordChanges
from common.tables import layouts
from common.tables.columns import optional
from common.tables.numbers import Number, count
from common.tables.table import Table
from common.tables.writer import Rows
from customers.models import Plan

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
        return RecordChanges(Plan, table, run)

    def export_rows(self, *, at: datetime) -> Rows:
        return Plan.objects.order_by("pk").values_list("external_id", *self.header[1:])
