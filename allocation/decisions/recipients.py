"""The customers of a batch: locked, and then read."""

from collections.abc import Collection, Sequence

from allocation.decisions.models import Ad
from allocation.decisions.pending import PendingDecision
from allocation.engine import reasons
from allocation.engine.bids import Audience
from allocation.engine.recipient import Recipient
from allocation.redemptions.models import Redemption
from allocation.tables.catalog import Catalog
from allocation.tables.models import CustomerTable
from common.db.prepared import LOOKUPS_ONLY, Prepared
from customers.models import Customer, Membership, Mute, Usage
from customers.mutes import MUTED_ADVERTISERS_SQL, MUTED_CATEGORIES_SQL
from customers.plans import PLAN_ID_SQL

_DAY_SECONDS = 24 * 3600
_LONGEST_DAY_SECONDS = 25 * 3600
_CUSTOMER = Customer._meta.db_table
SETTINGS = f"SET LOCAL lock_timeout = '10s'; {LOOKUPS_ONLY}"


def lock_customers(external_ids: Collection[str]) -> dict[str, int]:
    """Lock these customers' rows until the commit, and return their row ids by external id.

    The lock keeps a customer's consent, mutes, ads and redemptions from changing meanwhile.
    """
    return dict(_LOCK.run(external_ids, before=SETTINGS))


def load_recipients(
    batch: Sequence[PendingDecision], catalog: Catalog, *, build_id: int | None
) -> None:
    """Load each locked customer's plan, segments, usage and mutes into their pending decision.

    One who has not consented, or is paused, gets that as the decision's reason instead.
    """
    for month in {pending.month for pending in batch}:
        of_month = [pending for pending in batch if pending.month == month]
        ids = {pending.customer_id for pending in of_month}
        rows = {row[0]: row for row in _READ.run(ids, month, build_id)}
        for pending in of_month:
            row = rows[pending.customer_id]
            _, consents, paused, pending.phone, pending.language = row[:5]
            if not consents:
                pending.reason = reasons.NO_CONSENT
            elif paused:
                pending.reason = reasons.PAUSED
            else:
                name, age, plan, sent, segments, table_row, mutes = row[5:]
                audience = Audience(frozenset(segments), age)
                table_row = table_row and bytes(table_row)
                recipient = Recipient(name, catalog.plans[plan], audience, sent, (), table_row)
                if mutes:
                    recipient.muted_advertisers, recipient.muted_categories = map(set, mutes)
                pending.recipient = recipient


_LOCK = Prepared(
    f"""
    SELECT external_id, id FROM {_CUSTOMER} WHERE external_id = ANY($1)
    ORDER BY id FOR NO KEY UPDATE
    """,
    "text[]",
)
# A statement of its own, so that it sees what those who held the locks committed.
_READ = Prepared(
    f"""
    SELECT id, text_consent AND location_consent AND phone IS NOT NULL, paused OR held, phone,
        language, external_id, COALESCE(age_band, 0), {PLAN_ID_SQL.format(month="$2")},
        COALESCE(
            (SELECT sent FROM {Usage._meta.db_table} WHERE customer_id = c.id AND month = $2), 0),
        ARRAY(SELECT segment_id FROM {Membership._meta.db_table} WHERE customer_id = c.id),
        (SELECT row FROM {CustomerTable._meta.db_table} WHERE build_id = $3 AND customer_id = c.id),
        CASE WHEN EXISTS (SELECT FROM {Mute._meta.db_table} WHERE customer_id = c.id)
            THEN json_build_array({MUTED_ADVERTISERS_SQL}, {MUTED_CATEGORIES_SQL}) END
    FROM {_CUSTOMER} c WHERE id = ANY($1)
    """,
    *("bigint[]", "date", "bigint"),
)


def load_past_ads(queries: Sequence[PendingDecision]) -> None:
    """Add to each recipient the past ads and redemptions that their plan or a bid limits."""
    since: dict[int, float] = {}
    resting = False
    for pending in queries:
        assert pending.recipient
        plan, match = pending.recipient.plan, pending.match
        reach = match.history_days * _DAY_SECONDS
        if plan.daily_ads is not None or plan.min_gap_minutes:
            reach = max(reach, _LONGEST_DAY_SECONDS, (plan.min_gap_minutes or 0) * 60)
        if reach:
            start = pending.stay.time - reach
            since[pending.customer_id] = min(start, since.get(pending.customer_id, start))
            resting = resting or match.reads_redemptions
    if not since:
        return

    ads: dict[int, dict[int, list[float]]] = {customer: {} for customer in since}
    redeemed: dict[int, dict[int, float]] = {customer: {} for customer in since}
    # A redemption dated far ahead was taken by a wrong clock, and must not start a rest for ever.
    latest = queries[-1].stay.time + _DAY_SECONDS
    for customer, campaign, at, redeemed_at in _PAST_ADS.run(since, since.values(), resting):
        ads[customer].setdefault(campaign, []).append(at)
        if redeemed_at and redeemed[customer].get(campaign, 0) < redeemed_at <= latest:
            redeemed[customer][campaign] = redeemed_at
    for pending in queries:
        if (recipient := pending.recipient) and (theirs := ads.get(pending.customer_id)):
            recipient.ads, recipient.last_redeemed = theirs, redeemed[pending.customer_id]
            recipient.recent_ads = [at for times in theirs.values() for at in times]


# OFFSET 0 keeps this one lookup for each customer. A plain join that is planned while there are no
# ads would go on to compare every ad with every customer.
_PAST_ADS = Prepared(
    f"""
    SELECT customer_id, campaign_id, date_part('epoch', at), CASE WHEN $3 THEN (
        SELECT date_part('epoch', at) FROM {Redemption._meta.db_table}
        WHERE ad_id = ad.id AND voided_at IS NULL
    ) END
    FROM unnest($1, $2) wanted(customer, since), LATERAL (
        SELECT id, customer_id, campaign_id, at FROM {Ad._meta.db_table}
        WHERE customer_id = customer AND at >= to_timestamp(since)
            AND (refunded_at IS NULL OR maybe_sent)
        OFFSET 0
    ) ad
    """,
    *("bigint[]", "float8[]", "bool"),
)
