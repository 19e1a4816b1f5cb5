"""Redemptions against both ledgers, and against what stores' scores are made from."""

from reports.audit.checks import Check

CHECKS = [
    Check(
        "fees",
        "Redemption {redemption} should have a ledger entry of {due} ({kind}) for its campaign, "
        "and has {entered}.",
        """
        WITH due AS (
            SELECT redemption.id AS redemption, campaign_id, kind, entry.amount
            FROM $Redemption redemption JOIN $Ad ad ON ad.id = ad_id,
            LATERAL (VALUES
                ('fee', fee), ('fee_refund', CASE WHEN voided_at IS NULL THEN 0 ELSE -fee END)
            ) entry(kind, amount) WHERE entry.amount <> 0
        ), entered AS (
            SELECT redemption_id AS redemption, campaign_id, kind::text, amount
            FROM $LedgerEntry WHERE redemption_id IS NOT NULL
        )
        SELECT redemption, kind,
               coalesce(due.amount, 0) AS due, coalesce(entered.amount, 0) AS entered
        FROM due FULL JOIN entered USING (redemption, kind, campaign_id)
        WHERE due.amount IS DISTINCT FROM entered.amount
        """,
    ),
    Check(
        "fees",
        "Redemption {redemption} has a fee of {fee}, and its ad was sent with {success_fee}.",
        """
        SELECT redemption.id AS redemption, fee, success_fee
        FROM $Redemption redemption JOIN $Ad ad ON ad.id = ad_id
        WHERE fee <> success_fee
        """,
    ),
    Check(
        "fees",
        "Ad {ad_id} has been redeemed {count} times.",
        """
        SELECT ad_id, count(*) FROM $Redemption WHERE voided_at IS NULL
        GROUP BY ad_id HAVING count(*) > 1
        """,
    ),
    Check(
        "points",
        "Redemption {redemption} should have an entry of {due} points ({kind}) for its customer, "
        "and has {entered}.",
        """
        WITH due AS (
            SELECT redemption.id AS redemption, customer_id, kind, entry.points
            FROM $Redemption redemption JOIN $Ad ad ON ad.id = ad_id,
            LATERAL (VALUES
                ('award', points), ('reversal', CASE WHEN voided_at IS NULL THEN 0 ELSE -points END)
            ) entry(kind, points) WHERE entry.points <> 0
        ), entered AS (
            SELECT redemption_id AS redemption, customer_id, kind::text, points
            FROM $PointsEntry
        )
        SELECT redemption, kind,
               coalesce(due.points, 0) AS due, coalesce(entered.points, 0) AS entered
        FROM due FULL JOIN entered USING (redemption, kind, customer_id)
        WHERE due.points IS DISTINCT FROM entered.points
        """,
    ),
    Check(
        "reputation",
        "Store {store} is counted {counted} redemptions on {day}, and made {made}.",
        """
        WITH made AS (
            SELECT store_id, tally_day AS day, count(*) FROM $Redemption
            WHERE tally_day IS NOT NULL AND voided_at IS NULL GROUP BY 1, 2
        )
        SELECT external_id AS store, day,
               coalesce(redeemed, 0) AS counted, coalesce(made.count, 0) AS made
        FROM made FULL JOIN $StoreDay USING (store_id, day)
        JOIN $StoreReputation store ON store.id = store_id
        WHERE coalesce(redeemed, 0) <> coalesce(made.count, 0)
        """,
    ),
    Check(
        "reputation",
        "Complaint {complaint_id} should have a fraud marked against its store if, and only if, it "
        "was upheld.",
        """
        WITH upheld AS (
            SELECT id AS complaint_id, store_id FROM $Complaint WHERE status = 'upheld'
        )
        SELECT complaint_id
        FROM upheld FULL JOIN $Fraud fraud USING (complaint_id, store_id)
        WHERE upheld.store_id IS NULL OR fraud.id IS NULL
        """,
    ),
]
