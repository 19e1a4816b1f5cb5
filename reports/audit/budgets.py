"""Ads against the money ledger, and the ledger against the budgets."""

from reports.audit.checks import Check

_BY_MONTH = """
    WITH ledger AS (
        SELECT campaign_id, date_trunc('month', budget_day::timestamp)::date AS month,
               sum(amount) AS charged
        FROM $LedgerEntry WHERE month >= %(since)s AND budget_day >= %(since)s GROUP BY 1, 2
    ), counters AS (
        SELECT campaign_id, month, ceiling,
               sum(spent) / 1e6 AS counted, sum(allowance) / 1e6 AS dealt
        FROM $Budget budget
        LEFT JOIN $BudgetLane ON budget_id = budget.id
        WHERE month >= %(since)s GROUP BY budget.id
    ), budget AS (
        SELECT external_id AS campaign, month, coalesce(charged, 0) AS charged,
               coalesce(counted, 0) AS counted, coalesce(ceiling, 0) AS ceiling, dealt
        FROM ledger FULL JOIN counters USING (campaign_id, month)
        LEFT JOIN $Campaign campaign ON campaign.id = campaign_id
    )
    SELECT * FROM budget
"""

_BY_DAY = """
    WITH ledger AS (
        SELECT campaign_id, budget_day AS day, sum(amount) AS charged
        FROM $LedgerEntry WHERE month >= %(since)s AND budget_day >= %(since)s GROUP BY 1, 2
    )
"""

CHECKS = [
    Check(
        "ads",
        "Ad {ad} should have a ledger entry of {due} ({kind}) for its campaign and day, and has "
        "{entered}.",
        """
        WITH entered AS (
            SELECT ad_id AS ad, campaign_id, budget_day AS day, kind::text, amount
            FROM $LedgerEntry WHERE redemption_id IS NULL AND month >= %(since)s
        ), late AS (
            SELECT ad, kind FROM entered WHERE day < %(since)s
        ), due AS (
            SELECT id AS ad, campaign_id, day, kind, amount FROM (
                SELECT * FROM $Ad WHERE day >= %(since)s
                UNION ALL
                SELECT * FROM $Ad WHERE day < %(since)s AND id = ANY(ARRAY(SELECT ad FROM late))
            ) ad, LATERAL (VALUES
                ('ad', charge),
                ('surcharge', surcharge),
                ('refund', CASE WHEN refunded_at IS NULL THEN 0 ELSE -charge - surcharge END)
            ) entry(kind, amount)
            WHERE amount <> 0 AND (day >= %(since)s OR (id, kind) IN (SELECT * FROM late))
        )
        SELECT ad, kind, coalesce(due.amount, 0) AS due, coalesce(entered.amount, 0) AS entered
        FROM due FULL JOIN entered USING (ad, kind, campaign_id, day)
        WHERE due.amount IS DISTINCT FROM entered.amount
        """,
    ),
    Check(
        "budgets",
        "Campaign {campaign} counts {counted} spent in {month:%Y-%m}, and was charged {charged}.",
        f"{_BY_MONTH} WHERE counted <> charged",
    ),
    Check(
        "budgets",
        "Campaign {campaign} was charged {charged} in {month:%Y-%m}, past its budget of {ceiling}.",
        f"{_BY_MONTH} WHERE charged > ceiling",
    ),
    Check(
        "budgets",
        "Campaign {campaign} is allowed {dealt} in {month:%Y-%m}, past its budget of {ceiling}.",
        f"{_BY_MONTH} WHERE dealt > ceiling",
    ),
    Check(
        "daily limits",
        "Campaign {campaign} counts {counted} spent on {day}, and was charged {charged}.",
        f"""
        {_BY_DAY}, counters AS (
            SELECT campaign_id, day, sum(day_spent) / 1e6 AS counted
            FROM $BudgetLane JOIN $Budget budget ON budget.id = budget_id
            WHERE day >= %(since)s GROUP BY 1, 2
        )
        SELECT external_id AS campaign, day, counted, coalesce(charged, 0) AS charged
        FROM counters LEFT JOIN ledger USING (campaign_id, day)
        JOIN $Campaign campaign ON campaign.id = campaign_id
        WHERE counted <> coalesce(charged, 0)
        """,
    ),
    Check(
        "daily limits",
        "Campaign {campaign} was charged {charged} on {day}, past its limit of {daily_limit}.",
        f"""
        {_BY_DAY}
        SELECT external_id AS campaign, day, charged, budget.daily_limit
        FROM ledger JOIN $Budget budget USING (campaign_id)
        JOIN $Campaign campaign ON campaign.id = campaign_id
        WHERE month = date_trunc('month', day::timestamp) AND day >= terms_since
          AND charged > budget.daily_limit
        """,
    ),
]
