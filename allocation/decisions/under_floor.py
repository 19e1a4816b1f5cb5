"""The days on which the last of a budget has bought an ad under the floor."""

from datetime import datetime, timedelta

from allocation.decisions.models import UnderFloorDay
from allocation.engine.campaigns import BudgetDay
from common.db.prepared import Prepared


class UnderFloorDays:
    """The stored days, looked up as the auction asks, and those that its sales have added."""

    def __init__(self) -> None:
        self.added: set[BudgetDay] = set()
        self._stored: dict[object, bool] = {}

    def __contains__(self, budget_day: object) -> bool:
        assert isinstance(budget_day, BudgetDay)
        if budget_day not in self._stored:
            self._stored[budget_day] = bool(_FIND.run(*budget_day))
        return self._stored[budget_day] or budget_day in self.added

    def save(self) -> None:
        """Store the added days. Their budgets must have been locked before the auction asked."""
        rows = [UnderFloorDay(**each._asdict()) for each in sorted(self.added)]
        UnderFloorDay.objects.bulk_create(rows, ignore_conflicts=True)


_FIND = Prepared(
    f"""
    SELECT 1 FROM {UnderFloorDay._meta.db_table} WHERE (day, advertiser, campaign) = ($1, $2, $3)
    """,
    *("date", "bigint", "bigint"),
)


def forget_old_days(*, at: datetime) -> None:
    UnderFloorDay.objects.filter(day__lt=at.date() - timedelta(days=7)).delete()
