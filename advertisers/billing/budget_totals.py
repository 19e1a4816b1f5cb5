"""All that a campaign or an advertiser has ever cost, which total budgets and credit limits cap.

A total is its budgets' lanes plus `CarriedSpend`, so a charge with no such cap pays nothing for it.
A charge with one locks its advertiser after its lanes, and then reads the total again.

Amounts here are whole millionths.
"""

from collections.abc import Collection, Mapping
from datetime import date, datetime
from typing import NamedTuple

from django.db import connection, transaction

from advertisers.models import Budget, BudgetLane, Campaign
from advertisers.models.budgets import CarriedSpend
from common import months
from common.db import sql
from common.db.prepared import Prepared
from common.models import Carrier

_BUDGET, _LANE = Budget._meta.db_table, BudgetLane._meta.db_table
_CAMPAIGN, _CARRIED = Campaign._meta.db_table, CarriedSpend._meta.db_table
_OLD_MONTHS = CarriedSpend.Kind.OLD_MONTHS.value
# Advertisers share these locks, since a batch with one for each could fill PostgreSQL's table.
_LOCKS = 256
_CARRIED_AT_ONCE = 100


class Caps(NamedTuple):
    """The most that may ever have been spent."""

    campaigns: Mapping[int, int]  # by id: total budgets
    advertisers: Mapping[int, int]  # by id: credit limits, plus what is paid
    owners: Collection[int]  # the advertisers of both


class Totals(NamedTuple):
    campaigns: dict[int, int]
    advertisers: dict[int, int]


def read(campaigns: Collection[int] = (), advertisers: Collection[int] = ()) -> Totals:
    """Read all that these campaigns and advertisers have ever cost, with no lock."""
    totals = Totals(dict.fromkeys(campaigns, 0), dict.fromkeys(advertisers, 0))
    if campaigns or advertisers:
        for campaign, advertiser, micros in _READ.run(campaigns, advertisers):
            totals.campaigns[campaign] = micros
            if advertiser in totals.advertisers:
                totals.advertisers[advertiser] += micros
    return totals


_READ = Prepared(
    f"""
    SELECT id, advertiser_id, (
        (SELECT coalesce(sum(micros), 0) FROM {_CARRIED} WHERE campaign_id = campaign.id) + (
            SELECT coalesce(sum(spent), 0) FROM {_BUDGET} budget
            JOIN {_LANE} ON budget_id = budget.id WHERE campaign_id = campaign.id AND NOT carried
        )
    )::bigint
    FROM {_CAMPAIGN} campaign WHERE id = ANY($1) OR advertiser_id = ANY($2)
    """,
    *("bigint[]", "bigint[]"),
)


def lock(advertisers: Collection[int]) -> None:
    """Lock these advertisers' capped totals until the commit. Lock any budget lanes first."""
    assert connection.in_atomic_block
    if advertisers:
        _LOCK.run(sorted({advertiser % _LOCKS for advertiser in advertisers}))


_LOCK = Prepared(
    "SELECT pg_advisory_xact_lock(hashtext('budget totals'), key) FROM unnest($1) key", "int[]"
)


def lock_and_check(caps: Caps) -> bool:
    """Lock the totals, and tell whether they fit their caps with this transaction's charges."""
    lock(caps.owners)
    totals = read(caps.campaigns, caps.advertisers)
    return all(totals.campaigns[id_] <= cap for id_, cap in caps.campaigns.items()) and all(
        totals.advertisers[id_] <= cap for id_, cap in caps.advertisers.items()
    )


def carry_forward(*, at: datetime) -> None:
    """Sum the budgets from before last month into one row, so that totals stay quick to read."""
    before = months.previous_month(months.month_of(at, Carrier.load().zone))
    while _carry_some(before):
        pass


@transaction.atomic
def _carry_some(before: date) -> int:
    """Add up to 100 budgets from before `before` to the carried spend, and return how many."""
    old = Budget.objects.filter(carried=False, month__lt=before).order_by("pk")
    ids = list(old.values_list("pk", flat=True)[:_CARRIED_AT_ONCE])
    lanes = BudgetLane.objects.filter(budget__in=ids)
    list(lanes.select_for_update(no_key=True).order_by("pk").values("pk"))
    # With no room left in its lanes, a late charge must lock the budget, which takes it back.
    sql.execute(f"UPDATE {_LANE} SET allowance = spent WHERE budget_id = ANY(%s)", [ids])
    _MOVE.run(ids, True)
    return len(ids)


def undo_carry_forward(budget_ids: Collection[int]) -> None:
    """Take these locked budgets back out of the carried spend, since theirs may now change."""
    _MOVE.run(budget_ids, False)


_MOVE = Prepared(
    f"""
    WITH moved AS (
        UPDATE {_BUDGET} SET carried = $2 WHERE id = ANY($1) AND carried <> $2
        RETURNING id, campaign_id
    )
    INSERT INTO {_CARRIED} AS total (campaign_id, kind, micros)
    SELECT campaign_id, '{_OLD_MONTHS}', CASE WHEN $2 THEN sum(spent) ELSE -sum(spent) END
    FROM moved JOIN {_LANE} ON budget_id = moved.id GROUP BY campaign_id ORDER BY campaign_id
    ON CONFLICT (campaign_id, kind) DO UPDATE SET micros = total.micros + excluded.micros
    """,
    *("bigint[]", "bool"),
)
