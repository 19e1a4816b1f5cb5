"""The customers of a batch: locked, and then read."""

from collections.abc import Collection, Sequence
from datetime import date
from functools import lru_cache
from typing import Any, cast

from django.apps import apps

from allocation.decisions.models import Ad
from allocation.decisions.pending import LockedCustomer, PendingDecision
from allocation.engine.auction import Recipient
from allocation.engine.bids import Audience
from allocation.tables.catalog import Catalog
from allocation.tables.models import CustomerTable
from common.db import revisions
from common.db.prepared import LOOKUPS_ONLY, Prepared, one_round_trip
from customers.models import Customer, Membership, Mute, Usage
from customers.mutes import MUTED_ADVERTISERS_SQL, MUTED_CATEGORIES_SQL
from customers.plans import PLAN_ID_SQL

_DAY_SECONDS = 24 * 3600
_LONGEST_DAY_SECONDS = 25 * 3600
# An ad can be redeemed for a month, so one that starts a rest may be that much older than it.
_REDEEMABLE_DAYS = 33
_CUSTOMER = Customer._meta.db_table
# Unless its list is set, pgtrigger raises and catches an exception for each text that is queued.
_SETTINGS = f"SET LOCAL lock_timeout = '10s'; SET LOCAL pgtrigger.ignore = '{{}}'; {LOOKUPS_ONLY}"


class Customers:
    """A batch's customers. Their rows' locks keep consent, mutes, ads and redemptions still.

    One round trip locks them, reads the revisions, and reads all about them for the month and the
    tables that the last batch wanted, which are nearly always what this one wants.
    """

    _last_wanted: tuple[date, int | None] = date.min, None

    def __init__(self, external_ids: Collection[str]) -> None:
        self._wanted = Customers._last_wanted
        with one_round_trip():
            _LOCK.write(external_ids, before=_SETTINGS)
            self._rows, self.revision = _read(*self._wanted)
        self.by_external_id = {id_: LockedCustomer(*row[:6]) for id_, row in self._rows.items()}

    def describe(
        self, queries: Sequence[PendingDecision], catalog: Catalog, *, build_id: int | None
    ) -> None:
        """Give each its `recipient`, but for their earlier ads."""
        for month in {pending.month for pending in queries}:
            theirs, rows = [pending for pending in queries if pending.month == month], self._rows
            if (month, build_id) != self._wanted:
                rows, _ = _read(month, build_id)
                Customers._last_wanted = month, build_id
            for pending in theirs:
                name = pending.customer.external_id
                age, plan, sent, segments, row, mutes = rows[name][6:]
                recipient = pending.recipient = Recipient(
                    name,
                    catalog.plans[plan],
                    _audience(segments, age),
                    sent,
                    (),
                    row and bytes(row),
                )
                if mutes:
                    recipient.muted_advertisers, recipient.muted_categories = map(set, mutes)


def _read(
    month: date, build_id: int | None
) -> tuple[dict[str, tuple[Any, ...]], revisions.Revisions]:
    """The customers that were last locked, by external id."""
    rows = {row[0] if row[1] else None: row for row in _READ.run(month, build_id)}
    revision = revisions.parse(rows.pop(None)[0])
    return cast(dict[str, tuple[Any, ...]], rows), revision


# A locked row cannot move, so its address saves `_READ` a second search of the index.
_LOCK = Prepared(
    f"""
    SELECT set_config('adcell.locked', COALESCE(array_agg(ctid), '{{}}')::text, true) FROM (
        SELECT ctid FROM {_CUSTOMER} WHERE external_id = ANY($1) ORDER BY id FOR NO KEY UPDATE
    ) locked
    """,
    "text[]",
)
# A statement of its own, so that it sees what those who held the locks committed.
_READ = Prepared(
    f"""
    SELECT external_id, id, phone, text_consent AND location_consent AND phone IS NOT NULL,
        paused OR held, language, COALESCE(age_band, 0), {PLAN_ID_SQL.format(month="$1")},
        COALESCE(
            (SELECT sent FROM {Usage._meta.db_table} WHERE customer_id = c.id AND month = $1), 0),
        (SELECT string_agg(segment_id::text, ' ') FROM {Membership._meta.db_table}
         WHERE customer_id = c.id),
        (SELECT row FROM {CustomerTable._meta.db_table} WHERE build_id = $2 AND customer_id = c.id),
        CASE WHEN EXISTS (SELECT FROM {Mute._meta.db_table} WHERE customer_id = c.id)
            THEN json_build_array({MUTED_ADVERTISERS_SQL}, {MUTED_CATEGORIES_SQL}) END
    FROM {_CUSTOMER} c WHERE ctid = ANY(current_setting('adcell.locked')::tid[])
    UNION ALL SELECT {revisions.CURRENT_SQL}{", NULL" * 11}
    """,
    *("date", "bigint"),
)


@lru_cache(maxsize=4096)
def _audience(segments: str | None, age: int) -> Audience:
    return Audience(frozenset(map(int, (segments or "").split())), age)


def read_ads(queries: Sequence[PendingDecision]) -> None:
    """Add to each recipient the ads and redemptions that their plan or a bidder asks about."""
    since: dict[int, float] = {}
    resting = False
    for pending in queries:
        assert pending.recipient
        plan, match = pending.recipient.plan, pending.match
        rest_days = match.rest_days and match.rest_days + _REDEEMABLE_DAYS
        reach = max(match.frequency_days, rest_days) * _DAY_SECONDS
        if plan.daily_ads is not None or plan.min_gap_minutes:
            reach = max(reach, _LONGEST_DAY_SECONDS, (plan.min_gap_minutes or 0) * 60)
        if reach:
            start = pending.stay.time - reach
            since[pending.customer.id] = min(start, since.get(pending.customer.id, start))
            resting = resting or bool(rest_days)
    if not since:
        return

    ads: dict[int, dict[int, list[float]]] = {customer: {} for customer in since}
    redeemed: dict[int, dict[int, float]] = {customer: {} for customer in since}
    # A redemption dated far ahead was taken by a wrong clock, and must not start a rest for ever.
    latest = queries[-1].stay.time + _DAY_SECONDS
    for customer, campaign, at, redeemed_at in _ads().run(since.keys(), since.values(), resting):
        ads[customer].setdefault(campaign, []).append(at)
        if redeemed_at and redeemed[customer].get(campaign, 0) < redeemed_at <= latest:
            redeemed[customer][campaign] = redeemed_at
    for pending in queries:
        if (recipient := pending.recipient) and (theirs := ads.get(pending.customer.id)):
            recipient.ads, recipient.last_redeemed = theirs, redeemed[pending.customer.id]
            recipient.recent_ads = [at for times in theirs.values() for at in times]


@lru_cache(maxsize=1)
def _ads() -> Prepared:
    redemption = apps.get_model("allocation", "Redemption")  # which is above this package
    return Prepared(
        f"""
        SELECT customer_id, campaign_id, date_part('epoch', at), CASE WHEN $3 THEN (
            SELECT date_part('epoch', at) FROM {redemption._meta.db_table}
            WHERE ad_id = ad.id AND voided_at IS NULL
        ) END
        FROM unnest($1, $2) wanted(customer, since)
        JOIN {Ad._meta.db_table} ad ON customer_id = customer AND at >= to_timestamp(since)
        WHERE refunded_at IS NULL OR maybe_sent
        """,
        *("bigint[]", "float8[]", "bool"),
    )
