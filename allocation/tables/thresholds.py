"""One customer's thresholds. The serving policy is asked, so they are those that decide."""

from datetime import datetime, timedelta
from typing import NamedTuple

from allocation.engine.bids import ANY
from allocation.engine.policy import Candidate, Query
from allocation.tables.serving import serving_tables
from common.db import revisions
from common.models import Carrier
from common.months import month_bounds, month_of
from customers.models import Customer, Plan, Usage
from customers.plans import plan_in

_HOURS_AHEAD = (0, 6, 12, 24, 48, 72)
_ADS_AHEAD = (0, 1, 2, 3, 5, 8, 12)
_ANY_CANDIDATE = Candidate(ANY, 1, 1, budget=1, spent=0)


class Thresholds(NamedTuple):
    carrier: Carrier
    build_id: int | None
    plan: Plan
    ads_left: int
    has_row: bool  # a customer who joined after the build has none
    times: list[datetime]
    by_ads_left: dict[int, list[float]]  # one for each time

    @property
    def current(self) -> float | None:
        return self.by_ads_left[self.ads_left][0] if self.ads_left else None

    @property
    def saves_ads(self) -> bool:
        return any(map(any, self.by_ads_left.values()))


def thresholds_of(customer: Customer, *, at: datetime) -> Thresholds:
    """What an ad must be worth to be sent: now, over the next days, and with fewer ads left."""
    carrier = Carrier.load()
    month = month_of(at, carrier.zone)
    start, end = month_bounds(month, carrier.zone)
    plan = plan_in(customer, month)
    usage = Usage.objects.filter(customer=customer, month=month).first()
    ads_left = max(plan.monthly_ads - (usage.sent if usage else 0), 0)
    tables = serving_tables(carrier.policy, revisions.current())
    row = tables.rows([customer.pk]).get(customer.pk)

    def threshold(time: datetime, left: int) -> float:
        query = Query(
            time=int(time.timestamp()),
            month_start=int(start.timestamp()),
            month_end=int(end.timestamp()),
            place=ANY,
            capacity=plan.monthly_ads,
            capacity_left=left,
            row=row,
            draw=0.0,
        )
        return tables.policy.choose(query, [_ANY_CANDIDATE]).threshold

    times = [time for hours in _HOURS_AHEAD if (time := at + timedelta(hours=hours)) < end]
    by_ads_left = {
        ads_left - sent: [threshold(time, ads_left - sent) for time in times]
        for sent in _ADS_AHEAD
        if sent < ads_left
    }
    return Thresholds(carrier, tables.build_id, plan, ads_left, bool(row), times, by_ads_left)
