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
from decimal import Decimal
from typing import NamedTuple

from django.db import connection, transaction
from django.db.models import Max, Sum

from advertisers.billing import budget_totals
from advertisers.models import Budget, BudgetLane, Campaign, LedgerEntry
from common import months
from common.db import sql
from common.db.prepared import Prepared
from common.models import Carrier
from common.money import from_micros, to_micros

_LANES = 8
# A surcharged ad can leave a few millionths that buy nothing.
_NOTHING = Decimal("0.00001")
_BUDGET, _LANE = Budget._meta.db_table, BudgetLane._meta.db_table

Key = tuple[int, date]  # a campaign's id and a month


class BudgetTerms(NamedTuple):
    """The limits of a campaign that its lanes enforce, under the names of its fields."""

    monthly_budget: int
    daily_limit: int | None
    pacing: str

    @classmethod
    def of(cls, campaign: Campaign) -> "BudgetTerms":
        daily = None if campaign.daily_limit is None else to_micros(campaign.daily_limit)
        return cls(to_micros(campaign.monthly_budget), daily, campaign.pacing)

    @property
    def limit_days(self) -> bool:
        """Whether a daily limit or even pacing caps each day's spend."""
        return self.daily_limit is not None or self.pacing == Campaign.Pacing.EVEN


@dataclass(slots=True)
class BudgetBalance:
    """One budget as it was locked, and what has been taken from it since."""

    id: int
    terms: BudgetTerms
    spent: int
    day: date | None  # that its lanes count
    spent_on: dict[date, int]
    taken_on: dict[date, int] = field(default_factory=dict)
    released: int = 0  # how much of that day's spend even pacing has allowed so far

    def left_on(self, day: date) -> int:
        """What is left to spend on `day`, under the daily limit or even pacing. It needs one."""
        most = self.terms.daily_limit
        if self.terms.pacing == Campaign.Pacing.EVEN and (most is None or self.released < most):
            most = self.released
        return max((most or 0) - self.spent_on.get(day, 0), 0)

    def has_room(self, micros: int, day: date) -> bool:
        """Whether a charge on `day` fits the monthly budget and any limit on that day."""
        in_month = self.spent + micros <= self.terms.monthly_budget
        return in_month and (not self.terms.limit_days or micros <= self.left_on(day))

    def take(self, micros: int, day: date) -> None:
        """Count a charge on `day` in memory, for `settle` to store. A negative one refunds."""
        self.spent += micros
        self.spent_on[day] = self.spent_on.get(day, 0) + micros
        self.taken_on[day] = self.taken_on.get(day, 0) + micros


class Spend(NamedTuple):
    """A budget as `read_spend` reads it."""

    budget: int | None  # its id; None if it is not opened yet, or not under its campaign's terms
    spent: int
    spent_today: int


class Charge(NamedTuple):
    campaign: int
    budget: int | None  # as in `Spend`
    micros: int
    released: int  # as in `BudgetBalance`


def read_spend(terms: Mapping[int, BudgetTerms], *, day: date) -> dict[int, Spend]:
    """Read what each campaign has spent in the month and on `day`, with no lock."""
    found = dict.fromkeys(terms, Spend(None, 0, 0))
    for campaign, id_, amount, daily, pacing, spent, counted, day_spent in _READ.run(
        terms.keys(), day.replace(day=1)
    ):
        current = terms[campaign] == (amount, daily, pacing)
        found[campaign] = Spend(id_ if current else None, spent, day_spent if counted == day else 0)
    return found


def try_to_spend(charges: Collection[Charge], *, day: date, caps: budget_totals.Caps) -> bool:
    """Take all of the charges from their budgets, and return whether they fitted.

    If any no longer fits its budget or `caps`, none is taken and no lock is kept.
    """
    spent = _spend(charges, day) and budget_totals.lock_and_check(caps)
    if not spent:
        roll_back_spend()
    return spent


def _spend(charges: Collection[Charge], day: date) -> bool:
    """Take the charges from free lanes, else busy ones, else pooled budgets. False if short.

    Each try that fails is undone, so that the next can take its locks in order.
    """
    short = _charge_lanes(_SPEND_IN_FREE_LANES, charges, day, before="SAVEPOINT spend")
    if short and all(charge.budget for charge in short):
        short = _charge_lanes(_SPEND_IN_BUSY_LANES, charges, day, before=_UNDO)
    if not short:
        return True
    roll_back_spend()
    if not _charge_pooled(short, day):
        return False
    others = set(charges).difference(short)
    if not others or not _charge_lanes(_SPEND_IN_FREE_LANES, others, day):
        return True
    roll_back_spend()
    return _charge_pooled(charges, day)


def _charge_lanes(
    spend: Prepared, charges: Collection[Charge], day: date, *, before: str = ""
) -> list[Charge]:
    """Take each charge from one lane with the `spend` statement. Returns those that found none."""
    budgets, amounts = [c.budget or 0 for c in charges], [c.micros for c in charges]
    charged = {budget for (budget,) in spend.run(budgets, amounts, day, before=before)}
    return [charge for charge in charges if charge.budget not in charged]


def _charge_pooled(charges: Collection[Charge], day: date) -> bool:
    """Lock all lanes of these budgets and take the charges. False if one does not fit."""
    balances = lock([(charge.campaign, day) for charge in charges])
    for charge in charges:
        balance = balances[charge.campaign, day.replace(day=1)]
        balance.released = charge.released
        if not balance.has_room(charge.micros, day):
            return False
        balance.take(charge.micros, day)
    settle(balances.values())
    return True


_UNDO = "ROLLBACK TO SAVEPOINT spend"


def roll_back_spend() -> None:
    """Undo the charges and release the locks taken since `try_to_spend` began."""
    sql.execute(_UNDO)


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
            SELECT id FROM {_LANE} WHERE budget_id = charge.budget_id AND {_HAS_ROOM}
            ORDER BY
                CASE WHEN day IS NULL THEN spent - allowance ELSE day_spent - day_allowance END
            LIMIT 1 FOR NO KEY UPDATE SKIP LOCKED
        ) roomiest
    )
    UPDATE {_LANE} lane SET spent = spent + micros, day_spent = day_spent + micros
    FROM free WHERE lane.id = free.id RETURNING lane.budget_id
    """,
    *("bigint[]", "bigint[]", "date"),
)

# Without this, all who found the lanes pooled would pool them in turn, in a queue with no end.
_SPEND_IN_BUSY_LANES = Prepared(
    f"""
    WITH chosen AS MATERIALIZED (
        SELECT id, micros FROM unnest($1, $2) charge(budget_id, micros), LATERAL (
            SELECT id FROM {_LANE} WHERE budget_id = charge.budget_id AND {_HAS_ROOM}
            ORDER BY random() LIMIT 1
        ) drawn
    ), awaited AS MATERIALIZED (
        SELECT id, micros FROM chosen JOIN {_LANE} lane USING (id)
        ORDER BY id FOR NO KEY UPDATE OF lane
    )
    UPDATE {_LANE} lane SET spent = spent + micros, day_spent = day_spent + micros
    FROM awaited WHERE lane.id = awaited.id AND {_HAS_ROOM} RETURNING lane.budget_id
    """,
    *("bigint[]", "bigint[]", "date"),
)


def lock(wanted: Collection[tuple[int, date]]) -> dict[Key, BudgetBalance]:
    """Lock the month's budget of each (campaign id, day), and bring it up to its campaign's terms.

    The balances are exact until the transaction ends. Call it once in a transaction, and pass them
    to `settle`.
    """
    balances = _lock_as_stored(wanted)
    ids = {campaign_id for campaign_id, _ in wanted}
    campaigns = Campaign.objects.only(*BudgetTerms._fields).in_bulk(ids)
    for campaign_id, day in sorted(wanted):
        balance = balances[campaign_id, day.replace(day=1)]
        if (terms := BudgetTerms.of(campaigns[campaign_id])) != balance.terms:
            _set_terms(balance, terms, day=day, since=_first_uncharged_day(campaign_id, day))
        # Not the latest day ever charged, which a clock that was ahead leaves in the future.
        balance.day = day if terms.limit_days else None
        _load_day_spend(balance, campaign_id, day)
    return balances


def _lock_as_stored(wanted: Collection[tuple[int, date]]) -> dict[Key, BudgetBalance]:
    """Lock and read these budgets, opening any that are missing, without updating their terms."""
    assert connection.in_atomic_block
    keys = sorted({(campaign_id, day.replace(day=1)) for campaign_id, day in wanted})
    campaigns, firsts = [key[0] for key in keys], [key[1] for key in keys]
    sql.execute(_OPEN_AND_LOCK, {"campaigns": campaigns, "months": firsts, "lanes": _LANES})
    balances = {
        (campaign, month): BudgetBalance(
            id_, BudgetTerms(*terms), spent, day, {day: today} if day else {}
        )
        for month in set(firsts)
        for campaign, id_, *terms, spent, day, today in _READ.run(
            [key[0] for key in keys if key[1] == month], month
        )
    }
    budget_totals.undo_carry_forward([balance.id for balance in balances.values()])
    return balances


def _load_day_spend(balance: BudgetBalance, campaign_id: int, day: date) -> None:
    """Read a day's spend from the ledger into a balance, if its lanes count another day."""
    if balance.terms.limit_days and day not in balance.spent_on:
        entries = LedgerEntry.objects.filter(campaign_id=campaign_id, budget_day=day)
        total = entries.aggregate(total=Sum("amount", default=0))["total"]
        balance.spent_on[day] = to_micros(total)
        balance.take(0, day)


_OPEN_AND_LOCK = f"""
    WITH opened AS (
        INSERT INTO {_BUDGET} (campaign_id, month, amount, ceiling)
        SELECT campaign_id, month, 0, 0
        FROM unnest(%(campaigns)s::bigint[], %(months)s::date[]) wanted(campaign_id, month)
        WHERE NOT EXISTS (
            SELECT FROM {_BUDGET}
            WHERE campaign_id = wanted.campaign_id AND month = wanted.month)
        ORDER BY 1, 2
        ON CONFLICT DO NOTHING RETURNING id
    )
    INSERT INTO {_LANE} (budget_id, allowance, spent, day_allowance, day_spent)
    SELECT id, 0, 0, 0, 0 FROM opened, generate_series(1, %(lanes)s);

    SELECT FROM unnest(%(campaigns)s::bigint[], %(months)s::date[]) wanted(campaign_id, month)
    JOIN {_BUDGET} budget USING (campaign_id, month)
    JOIN {_LANE} lane ON lane.budget_id = budget.id
    ORDER BY lane.id FOR NO KEY UPDATE OF lane
"""


def settle(balances: Iterable[BudgetBalance]) -> None:
    """Store what was taken from locked balances, and deal out what is left of them afresh."""
    rows = []
    for balance in balances:
        if balance.taken_on:
            day = balance.day
            day_spent, day_left = (balance.spent_on[day], balance.left_on(day)) if day else (0, 0)
            left = max(balance.terms.monthly_budget - balance.spent, 0)
            rows.append((balance.id, balance.spent, left, day, day_spent, day_left))
    if rows:
        sql.execute(_DEAL, [list(column) for column in zip(*rows, strict=True)])


# A budget's first lane carries all that was spent so far, and what does not divide evenly.
_DEAL = f"""
    WITH dealt AS MATERIALIZED (
        SELECT lanes.*, spent, rest, day, day_spent, day_rest
        FROM unnest(
            %s::bigint[], %s::bigint[], %s::bigint[], %s::date[], %s::bigint[], %s::bigint[]
        ) balance(id, spent, rest, day, day_spent, day_rest),
        LATERAL (
            SELECT id, (id = min(id) OVER ())::int AS first, count(*) OVER () AS lanes
            FROM {_LANE} WHERE budget_id = balance.id
        ) lanes
    )
    UPDATE {_LANE} lane
    SET spent = first * dealt.spent,
        allowance = first * (dealt.spent + rest %% lanes) + rest / lanes,
        day = dealt.day,
        day_spent = first * dealt.day_spent,
        day_allowance = first * (dealt.day_spent + day_rest %% lanes) + day_rest / lanes
    FROM dealt WHERE lane.id = dealt.id
"""


@transaction.atomic
def apply_terms(campaigns: Iterable[Campaign], *, at: datetime) -> None:
    """Copy campaigns' saved budget, daily limit and pacing to this month's budgets.

    They hold from this commit on. Lowering one below what is spent stops delivery, and takes
    nothing back.
    """
    day = months.day_of(at, Carrier.load().zone)
    settle(lock([(campaign.pk, day) for campaign in campaigns]).values())


def give_back(refunds: Iterable[tuple[int, date, int]]) -> None:
    """Refund each (campaign id, day charged, amount) to its budget. Write the ledger afterwards."""
    by_day: Counter[tuple[int, date]] = Counter()
    for campaign_id, day, micros in refunds:
        by_day[campaign_id, day] += micros
    # A past month keeps the terms that it had.
    balances = _lock_as_stored(by_day.keys())
    for (campaign_id, day), micros in by_day.items():
        balance = balances[campaign_id, day.replace(day=1)]
        _load_day_spend(balance, campaign_id, day)
        balance.take(-micros, day)
    settle(balances.values())


def spent_in(month: date) -> dict[int, int]:
    """What each campaign has spent of that month's budget, by its id."""
    lanes = BudgetLane.objects.filter(budget__month=month).values_list("budget__campaign")
    return defaultdict(int, {id_: int(spent) for id_, spent in lanes.annotate(Sum("spent"))})


_READ = Prepared(
    f"""
    SELECT campaign_id, id, (amount * 1e6)::bigint, (daily_limit * 1e6)::bigint, pacing, lanes.*
    FROM {_BUDGET} budget, LATERAL (
        SELECT sum(spent)::bigint, max(day), sum(day_spent)::bigint
        FROM {_LANE} WHERE budget_id = budget.id
    ) lanes
    WHERE campaign_id = ANY($1) AND month = $2
    """,
    *("bigint[]", "date"),
)


def _set_terms(balance: BudgetBalance, terms: BudgetTerms, *, day: date, since: date) -> None:
    """Store new terms on a locked budget, noting `since` as the first day that they govern."""
    balance.terms = terms
    balance.taken_on.setdefault(day, 0)
    Budget.objects.filter(pk=balance.id).update(
        amount=from_micros(terms.monthly_budget),
        daily_limit=None if terms.daily_limit is None else from_micros(terms.daily_limit),
        pacing=terms.pacing,
        ceiling=from_micros(max(terms.monthly_budget, balance.spent)),
        terms_since=since,
    )


def _first_uncharged_day(campaign_id: int, day: date) -> date:
    """The day after the campaign's last charge, or the first of `day`'s month if it has none."""
    entries = LedgerEntry.objects.filter(campaign_id=campaign_id)
    last = entries.aggregate(last=Max("budget_day"))["last"]
    return last + timedelta(days=1) if last else day.replace(day=1)


def is_spent(limit: Decimal, spent: Decimal) -> bool:
    """Whether too little of a limit is left to buy an ad. Both amounts are in the currency."""
    return limit - spent <= _NOTHING
