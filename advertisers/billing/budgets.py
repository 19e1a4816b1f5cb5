"""Spending budgets, never past them, without queueing behind a popular campaign's row.

What is left of a budget is dealt out among a few lanes, each a row whose constraint keeps it within
its share. A charge takes the free lane with most room, and waits for no one; if all are busy, it
waits for one. Only when none has room does it lock them all, pool them and deal them out again.

Amounts here are whole millionths.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from django.db import connection, transaction
from django.db.models import Max, Sum

from advertisers.models import Budget, BudgetLane, Campaign, LedgerEntry
from common import months
from common.db.prepared import Prepared
from common.models import Carrier
from common.money import from_micros, to_micros

_LANES = 8

Key = tuple[int, date]  # a campaign's id and a month


@dataclass(slots=True)
class BudgetBalance:
    """One budget as it was read, and what has been taken from it since."""

    id: int
    amount: int
    daily_limit: int | None
    spent: int
    spent_on: dict[date, int]
    taken_on: dict[date, int] = field(default_factory=dict)

    def left(self, day: date) -> int:
        left = self.amount - self.spent
        if self.daily_limit is not None:
            left = min(left, self.daily_limit - self.spent_on.get(day, 0))
        return max(left, 0)

    def take(self, micros: int, day: date) -> None:
        """A negative amount gives back."""
        self.spent += micros
        self.spent_on[day] = self.spent_on.get(day, 0) + micros
        self.taken_on[day] = self.taken_on.get(day, 0) + micros


def peek(campaigns: Mapping[int, Campaign], *, day: date) -> dict[Key, BudgetBalance] | None:
    """The budgets, unlocked; or None if one must be opened, or set to its campaign's new terms."""
    month = day.replace(day=1)
    balances = _read([(campaign_id, month) for campaign_id in campaigns])
    current = len(balances) == len(campaigns) and all(
        (balance.amount, balance.daily_limit) == _terms(campaigns[campaign_id])
        for (campaign_id, _), balance in balances.items()
    )
    return balances if current else None


def try_to_spend(balances: Iterable[BudgetBalance], *, day: date) -> bool:
    """Charge what was taken from peeked balances: all of it, or if any lacks a lane, none."""
    taken = {balance.id: balance.taken_on[day] for balance in balances if balance.taken_on}
    if not taken:
        return True
    for spend in (_SPEND_IN_FREE_LANES, _SPEND_IN_BUSY_LANES):
        if len(spend.run(taken.keys(), taken.values(), day, before="SAVEPOINT spend")) == len(
            taken
        ):
            return True
        with connection.cursor() as cursor:
            # This also frees the lanes, so that whatever follows can take its locks in order.
            cursor.execute("ROLLBACK TO SAVEPOINT spend")
    return False


_HAS_ROOM = """
    spent + micros <= allowance
    AND (day IS NULL OR day = $3 AND day_spent + micros <= day_allowance)
"""

# Taking the one with most room keeps the lanes level, so that they all last to the end.
# MATERIALIZED, here and below: a planner that takes the table for empty would choose again for
# each of its rows.
_SPEND_IN_FREE_LANES = Prepared(
    f"""
    WITH free AS MATERIALIZED (
        SELECT id, micros FROM unnest($1, $2) charge(budget_id, micros), LATERAL (
            SELECT id FROM advertisers_budgetlane WHERE budget_id = charge.budget_id AND {_HAS_ROOM}
            ORDER BY
                CASE WHEN day IS NULL THEN spent - allowance ELSE day_spent - day_allowance END
            LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED
        ) roomiest
    )
    UPDATE advertisers_budgetlane lane SET spent = spent + micros, day_spent = day_spent + micros
    FROM free WHERE lane.id = free.id RETURNING lane.id
    """,
    *("bigint[]", "bigint[]", "date"),
)

# Without this, all who found the lanes pooled would pool them in turn, in a queue with no end.
_SPEND_IN_BUSY_LANES = Prepared(
    f"""
    WITH chosen AS MATERIALIZED (
        SELECT id, micros FROM unnest($1, $2) charge(budget_id, micros), LATERAL (
            SELECT id FROM advertisers_budgetlane WHERE budget_id = charge.budget_id AND {_HAS_ROOM}
            ORDER BY random() LIMIT 1
        ) drawn
    ), awaited AS MATERIALIZED (
        SELECT id, micros FROM chosen JOIN advertisers_budgetlane lane USING (id)
        ORDER BY id FOR NO KEY UPDATE OF lane
    )
    UPDATE advertisers_budgetlane lane SET spent = spent + micros, day_spent = day_spent + micros
    FROM awaited WHERE lane.id = awaited.id AND {_HAS_ROOM} RETURNING lane.id
    """,
    *("bigint[]", "bigint[]", "date"),
)


def lock(wanted: Collection[tuple[int, date]]) -> dict[Key, BudgetBalance]:
    """The budgets of these (campaign id, day) pairs, exact until the transaction ends.

    Call it once in a transaction, and pass the balances to `settle`.
    """
    balances = _lock_as_stored(wanted)
    ids = {campaign_id for campaign_id, _ in wanted}
    campaigns = Campaign.objects.only("monthly_budget", "daily_limit").in_bulk(ids)
    for campaign_id, day in wanted:
        balance = balances[campaign_id, day.replace(day=1)]
        terms = _terms(campaigns[campaign_id])
        if terms != (balance.amount, balance.daily_limit):
            _set_terms(balance, *terms, day=day, since=_first_uncharged_day(campaign_id, day))
        _recall_day(balance, campaign_id, day)
    return balances


def _lock_as_stored(wanted: Collection[tuple[int, date]]) -> dict[Key, BudgetBalance]:
    assert connection.in_atomic_block
    keys = sorted({(campaign_id, day.replace(day=1)) for campaign_id, day in wanted})
    campaigns, firsts = [key[0] for key in keys], [key[1] for key in keys]
    with connection.cursor() as cursor:
        cursor.execute(_OPEN_AND_LOCK, {"campaigns": campaigns, "months": firsts, "lanes": _LANES})
    return _read(keys)


def _recall_day(balance: BudgetBalance, campaign_id: int, day: date) -> None:
    """The lanes count one day against the daily limit. The ledger knows the others."""
    if balance.daily_limit is not None and day not in balance.spent_on:
        entries = LedgerEntry.objects.filter(campaign_id=campaign_id, budget_day=day)
        balance.spent_on[day] = to_micros(
            entries.aggregate(total=Sum("amount", default=0))["total"]
        )
        balance.take(0, day)


_OPEN_AND_LOCK = """
    WITH opened AS (
        INSERT INTO advertisers_budget (campaign_id, month, amount, ceiling)
        SELECT campaign_id, month, 0, 0
        FROM unnest(%(campaigns)s::bigint[], %(months)s::date[]) wanted(campaign_id, month)
        WHERE NOT EXISTS (
            SELECT FROM advertisers_budget
            WHERE campaign_id = wanted.campaign_id AND month = wanted.month)
        ORDER BY 1, 2
        ON CONFLICT DO NOTHING RETURNING id
    )
    INSERT INTO advertisers_budgetlane (budget_id, allowance, spent, day_allowance, day_spent)
    SELECT id, 0, 0, 0, 0 FROM opened, generate_series(1, %(lanes)s);

    SELECT FROM unnest(%(campaigns)s::bigint[], %(months)s::date[]) wanted(campaign_id, month)
    JOIN advertisers_budget budget USING (campaign_id, month)
    JOIN advertisers_budgetlane lane ON lane.budget_id = budget.id
    ORDER BY lane.id FOR NO KEY UPDATE OF lane
"""


def settle(balances: Iterable[BudgetBalance]) -> None:
    """Store what was taken from locked balances, and deal out what is left of them afresh."""
    rows = []
    for balance in balances:
        if balance.taken_on:
            day = None if balance.daily_limit is None else max(balance.spent_on)
            day_spent = balance.spent_on[day] if day else 0
            day_left = max((balance.daily_limit or 0) - day_spent, 0)
            left = max(balance.amount - balance.spent, 0)
            rows.append((balance.id, balance.spent, left, day, day_spent, day_left))
    if rows:
        with connection.cursor() as cursor:
            cursor.execute(_DEAL, [list(column) for column in zip(*rows, strict=True)])


# A budget's first lane carries all that was spent so far, and what does not divide evenly.
_DEAL = """
    WITH dealt AS MATERIALIZED (
        SELECT lanes.*, spent, rest, day, day_spent, day_rest
        FROM unnest(
            %s::bigint[], %s::bigint[], %s::bigint[], %s::date[], %s::bigint[], %s::bigint[]
        ) balance(id, spent, rest, day, day_spent, day_rest),
        LATERAL (
            SELECT id, (id = min(id) OVER ())::int AS first, count(*) OVER () AS lanes
            FROM advertisers_budgetlane WHERE budget_id = balance.id
        ) lanes
    )
    UPDATE advertisers_budgetlane lane
    SET spent = first * dealt.spent,
        allowance = first * (dealt.spent + rest %% lanes) + rest / lanes,
        day = dealt.day,
        day_spent = first * dealt.day_spent,
        day_allowance = first * (dealt.day_spent + day_rest %% lanes) + day_rest / lanes
    FROM dealt WHERE lane.id = dealt.id
"""


@transaction.atomic
def apply_terms(campaigns: Iterable[Campaign], *, at: datetime) -> None:
    """Call after saving a new budget or daily limit, so that it holds from this commit on.

    Lowering one below what is spent stops delivery, and takes nothing back.
    """
    day = months.day_of(at, Carrier.load().zone)
    settle(lock([(campaign.pk, day) for campaign in campaigns]).values())


def give_back(refunds: Iterable[tuple[int, date, int]]) -> None:
    """Return (campaign id, day charged, amount) to the budgets, before the ledger is written."""
    by_day: Counter[tuple[int, date]] = Counter()
    for campaign_id, day, micros in refunds:
        by_day[campaign_id, day] += micros
    # A past month keeps the terms that it had.
    balances = _lock_as_stored(by_day.keys())
    for (campaign_id, day), micros in by_day.items():
        balance = balances[campaign_id, day.replace(day=1)]
        _recall_day(balance, campaign_id, day)
        balance.take(-micros, day)
    settle(balances.values())


def spent_in(month: date) -> dict[int, int]:
    """What each campaign has spent of that month's budget, by its id."""
    lanes = BudgetLane.objects.filter(budget__month=month).values_list("budget__campaign")
    return defaultdict(int, {id_: int(spent) for id_, spent in lanes.annotate(Sum("spent"))})


def _read(keys: Collection[Key]) -> dict[Key, BudgetBalance]:
    rows = _READ.run([key[0] for key in keys], [key[1] for key in keys])
    return {
        (campaign_id, month): BudgetBalance(
            id_, amount, limit, spent, {day: day_spent} if day else {}
        )
        for campaign_id, month, id_, amount, limit, spent, day, day_spent in rows
    }


_READ = Prepared(
    """
    SELECT campaign_id, month, id, (amount * 1e6)::bigint, (daily_limit * 1e6)::bigint, lanes.*
    FROM unnest($1, $2) wanted(campaign_id, month)
    JOIN advertisers_budget budget USING (campaign_id, month),
    LATERAL (
        SELECT sum(spent)::bigint, max(day), sum(day_spent)::bigint
        FROM advertisers_budgetlane WHERE budget_id = budget.id
    ) lanes
    """,
    *("bigint[]", "date[]"),
)


def _terms(campaign: Campaign) -> tuple[int, int | None]:
    limit = campaign.daily_limit
    return to_micros(campaign.monthly_budget), None if limit is None else to_micros(limit)


def _set_terms(
    balance: BudgetBalance, amount: int, daily_limit: int | None, *, day: date, since: date
) -> None:
    balance.amount, balance.daily_limit = amount, daily_limit
    balance.taken_on.setdefault(day, 0)
    Budget.objects.filter(pk=balance.id).update(
        amount=from_micros(amount),
        daily_limit=None if daily_limit is None else from_micros(daily_limit),
        ceiling=from_micros(max(amount, balance.spent)),
        terms_since=since,
    )


def _first_uncharged_day(campaign_id: int, day: date) -> date:
    entries = LedgerEntry.objects.filter(campaign_id=campaign_id)
    last = entries.aggregate(last=Max("budget_day"))["last"]
    return last + timedelta(days=1) if last else day.replace(day=1)
