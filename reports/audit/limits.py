"""Ads and the ledger against each campaign's limits, from when those last changed."""

from reports.audit.checks import Check

# A closed month before those checked is taken from its invoices, which were checked in their turn.
_COST = """
    WITH cost AS (
        SELECT campaign_id, sum(amount) AS cost, max(at) AS charged_at FROM (
            SELECT campaign_id, amount, CASE WHEN amount > 0 THEN at END AS at
            FROM $LedgerEntry WHERE month >= %(since)s
            UNION ALL
            SELECT campaign_id, amount, NULL
            FROM $InvoiceLine JOIN $Invoice invoice ON invoice.id = invoice_id
            WHERE month < %(since)s
        ) entry GROUP BY campaign_id
    )
"""
# An ad that was being decided while its limits changed may have met the old ones.
_UNDER_TODAYS_LIMITS = "coalesce(limits_changed_at + interval '1 minute', '-infinity')"
_CORRECTS = "EXISTS (SELECT FROM $Redemption WHERE ad_id = entry.ad_id AND id < redemption_id)"

CHECKS = [
    Check(
        "total budgets",
        "Campaign {campaign} has cost {cost}, past its total budget of {total_budget}.",
        # Only the fees of ads sent before it was lowered, and corrections, may pass it.
        f"""
        {_COST}, past AS MATERIALIZED (
            SELECT id, external_id, cost, total_budget, {_UNDER_TODAYS_LIMITS} AS limits_since
            FROM cost JOIN $Campaign campaign ON campaign.id = campaign_id
            WHERE cost > total_budget AND charged_at >= {_UNDER_TODAYS_LIMITS}
        )
        SELECT external_id AS campaign, cost, total_budget FROM past, LATERAL (
            SELECT coalesce(sum(amount) FILTER (WHERE excused), 0) AS excused_fees,
                   max(at) FILTER (WHERE amount > 0 AND NOT excused) AS charged_at
            FROM (
                SELECT amount, entry.at, redemption_id IS NOT NULL AND ({_CORRECTS} OR EXISTS (
                    SELECT FROM $Ad ad JOIN $LoweredTotal lowered USING (campaign_id)
                    WHERE ad.id = entry.ad_id AND lowered.at > coalesce(limits_as_of, ad.at)
                )) AS excused
                FROM $LedgerEntry entry WHERE campaign_id = past.id
            ) entry
        ) split
        WHERE cost - excused_fees > total_budget AND charged_at >= limits_since
        """,
    ),
    Check(
        "total budgets",
        "Campaign {campaign} has cost {cost}, and its total budget was never above {highest}.",
        f"""
        {_COST}, lowered AS (
            SELECT campaign_id, max(before) AS before, min(at) AS first_at FROM $LoweredTotal
            GROUP BY campaign_id HAVING count(before) = count(*)
        )
        SELECT external_id AS campaign, cost, greatest(before, total_budget) AS highest
        FROM cost JOIN lowered USING (campaign_id)
        JOIN $Campaign campaign ON campaign.id = campaign_id
        WHERE cost > before AND cost > total_budget AND charged_at >= first_at AND (
            SELECT cost - coalesce(sum(amount), 0) FROM $LedgerEntry entry
            WHERE campaign_id = campaign.id AND {_CORRECTS}
        ) > greatest(before, total_budget)
        """,
    ),
    Check(
        "total budgets",
        "Campaign {campaign} has a running total of {counted}, and has cost {cost}.",
        f"""
        {_COST}, counters AS (
            SELECT campaign_id, sum(micros) / 1e6 AS counted FROM (
                SELECT campaign_id, micros FROM $CarriedSpend
                UNION ALL
                SELECT campaign_id, spent FROM $Budget budget
                JOIN $BudgetLane ON budget_id = budget.id WHERE NOT carried
            ) part GROUP BY campaign_id
        )
        SELECT external_id AS campaign, coalesce(counted, 0) AS counted, coalesce(cost, 0) AS cost
        FROM cost FULL JOIN counters USING (campaign_id)
        LEFT JOIN $Campaign campaign ON campaign.id = campaign_id
        WHERE coalesce(counted, 0) <> coalesce(cost, 0)
        """,
    ),
    Check(
        "frequency",
        "Ad {ad} is past campaign {campaign}'s cap of {frequency_cap} in {frequency_days} days.",
        f"""
        SELECT ad, campaign, frequency_cap, frequency_days FROM (
            SELECT ad.id AS ad, external_id AS campaign, frequency_cap, frequency_days, at, day,
                   {_UNDER_TODAYS_LIMITS} AS limits_since,
                   lag(at, frequency_cap::int)
                       OVER (PARTITION BY campaign_id, customer_id ORDER BY at) AS span_began
            FROM $Ad ad JOIN $Campaign campaign ON campaign.id = campaign_id
            WHERE frequency_cap IS NOT NULL AND (refunded_at IS NULL OR maybe_sent)
                AND day >= %(since)s - (SELECT max(frequency_days) + 1 FROM $Campaign)::int
        ) ad
        WHERE day >= %(since)s AND at >= limits_since
            AND at < span_began + frequency_days * interval '24 hours'
        """,
    ),
    Check(
        "frequency",
        "Ad {ad} of campaign {campaign} came within {rest_days} days of redemption {redemption}.",
        f"""
        SELECT ad.id AS ad, external_id AS campaign, rest_days, redemption.id AS redemption
        FROM $Redemption redemption
        JOIN $Ad redeemed ON redeemed.id = ad_id
        JOIN $Campaign campaign ON campaign.id = redeemed.campaign_id AND rest_days > 0
        JOIN $Ad ad ON (ad.campaign_id, ad.customer_id) = (campaign.id, redeemed.customer_id)
        WHERE voided_at IS NULL AND ad.day >= %(since)s AND ad.at >= {_UNDER_TODAYS_LIMITS}
            AND ad.at >= recorded_at + interval '1 minute'
            AND ad.at < redemption.at + rest_days * interval '24 hours'
        """,
    ),
    Check(
        "hold-outs",
        "Ad {ad} went to a customer who is held out of campaign {campaign}.",
        f"""
        SELECT ad.id AS ad, external_id AS campaign
        FROM $Exposure exposure JOIN $Ad ad USING (campaign_id, customer_id)
        JOIN $Campaign campaign ON campaign.id = campaign_id
        WHERE held_out AND day >= %(since)s AND ad.at >= exposure.at
            AND exposure.at >= {_UNDER_TODAYS_LIMITS}
        """,
    ),
]
