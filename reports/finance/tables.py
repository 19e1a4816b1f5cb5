"""The finance pages' tables."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from advertisers.billing.payments import Debt
from advertisers.models import Advertiser, Invoice
from reports.finance.margins import Margin
from reports.pages import sources
from reports.pages.table import Column, Link, Table, share
from reports.totals.reading import Split

# Each age's title, and the most days overdue that it holds.
AGES = {"Not yet due": 0, "1-30 days": 30, "31-60 days": 60, "61-90 days": 90, "Over 90 days": None}
INVENTORY_SPLITS = (Split.PLACE, Split.SEGMENT, Split.HOUR)

_MARGIN = [
    Column("Month", "words", on_page=False),
    Column("Plan", "words"),
    Column("Plan ID", "words", on_page=False),
    Column("Margin", "money"),
    Column("Margin per customer", "money"),
    Column("Customers"),
    Column("Ads"),
    Column("Charges", "money"),
    Column("Fees", "money"),
    Column("Discounts", "money"),
    Column("Points", "money"),
    Column("Texts", "money"),
]
_DEBTS = [
    Column("Invoice", "words"),
    Column("Unpaid", "money"),
    Column("Advertiser", "words"),
    Column("Advertiser ID", "words", on_page=False),
    Column("Due on", "day"),
    Column("Days overdue"),
    Column("Age", "words", on_page=False),
    Column("Total", "money"),
]
_INVENTORY = [
    Column("Visits"),
    Column("Ads to sell"),
    Column("Wanted"),
    Column("Wanted share", "share"),
    Column("Without a bidder"),
    Column("Mean top bid", "money"),
]
_WHAT_IF = [
    Column("Plan", "words"),
    Column("Monthly cap"),
    Column("Margin", "money"),
    Column("Income", "money"),
    Column("Ads per customer", "ratio"),
    Column("Discount", "discount"),
]


def margin_table(rows: Sequence[Margin], total: Margin | None = None) -> Table:
    def cells(each: Margin, name: str) -> tuple[Any, ...]:
        plan, margin = each.plan, each.margin
        return (
            *(f"{each.month:%Y-%m}", plan.name if plan else name, plan.external_id if plan else ""),
            *(margin, None if margin is None else share(margin, each.customers)),
            *(each.customers, each.ads, each.charges, each.fees, each.discounts, each.points),
            each.text_cost,
        )

    return Table(
        _MARGIN, [cells(each, "No plan") for each in rows], cells(total, "Total") if total else None
    )


def age_of(debt: Debt) -> str:
    return next(title for title, most in AGES.items() if most is None or debt.days_overdue <= most)


def debts_table(debts: Sequence[Debt], url_of: Callable[[Invoice], str] | None = None) -> Table:
    """`url_of` gives an invoice's page."""
    rows = [
        (
            Link(debt.invoice.number, url_of(debt.invoice)) if url_of else debt.invoice.number,
            debt.amount,
            *(debt.invoice.billed_to, debt.invoice.advertiser.external_id, debt.invoice.due_on),
            *(debt.days_overdue, age_of(debt), debt.invoice.total),
        )
        for debt in debts
    ]
    return Table(_DEBTS, rows)


def ageing_table(debts: Sequence[Debt]) -> Table:
    """By advertiser, the longest overdue first."""
    owed: dict[Advertiser, dict[str, Decimal]] = defaultdict(
        lambda: dict.fromkeys(AGES, Decimal(0))
    )
    for debt in debts:
        owed[debt.invoice.advertiser][age_of(debt)] += debt.amount
    rows: list[Any] = [(who.name, sum(ages.values()), *ages.values()) for who, ages in owed.items()]
    total = ("Total", *(sum(row[n] for row in rows) for n in range(1, len(AGES) + 2)))
    amounts = [Column(title, "money") for title in ("Unpaid", *AGES)]
    return Table([Column("Advertiser", "words"), *amounts], rows, total)


def inventory_table(split: str, results: dict[str, Any]) -> Table:
    stored = results.get(split, [])
    named = sources.names(split, [key for key, *_ in stored])
    ordered = stored if split == Split.HOUR else sorted(stored, key=lambda row: -row[2])
    rows = [(*named[key], *inventory_figures(*figures)) for key, *figures in ordered]
    return Table([*sources.key_columns(split), *_INVENTORY], rows)


def inventory_figures(visits: float, ads: float, wanted: float, bids: float) -> tuple[Any, ...]:
    counts = round(visits), round(ads), round(wanted)
    return *counts, share(wanted, ads), round(ads - wanted), share(bids, wanted)


def what_if_table(plans: Sequence[dict[str, Any]], *, total: bool = True) -> Table:
    """Of records of `what_if.PlanFigures`."""
    rows = [
        (
            *(each["plan"], each["monthly_ads"], each["margin"], each["income"]),
            *(share(each["ads"], each["customers"]), each["discount_percent"] / 100),
            each.get("prepaid_reward", ""),
        )
        for each in plans
        if each["customers"]
    ]
    ads, customers, income = (
        sum(each[key] for each in plans) for key in ("ads", "customers", "income")
    )
    found = [each["margin"] for each in plans]
    margin = None if None in found else sum(found)
    footer = ("Total", None, margin, income, share(ads, customers), None, "")
    prepaid = Column("Credit or bundle", "words", on_page=any(row[-1] for row in rows))
    return Table([*_WHAT_IF, prepaid], rows, footer if total else None)
