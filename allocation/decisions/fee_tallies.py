"""The `FeeTally` of each campaign with a total budget, stored so that a decision reads one row.

A tally is counted from the ads once a day, and after an edit of the campaign's limits. In between
it follows each sale, redemption, void and refund. `budget_totals.lock` guards every write.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, timedelta

from django.db import transaction

from advertisers.billing import budget_totals
from advertisers.models import Campaign
from allocation.decisions.models import Ad, StoredFeeTally
from allocation.engine.fees import FeeTally
from allocation.redemptions.models import Redemption
from common import months
from common.db import sql
from common.db.prepared import Prepared
from common.models import Carrier

# A voided fee is held for as long after its ad's last day as an offline till may still send it.
_HELD_DAYS = 7
RECENT_DAYS = 45  # longer than any ad lasts, with those days
_TALLY, _CAMPAIGN = StoredFeeTally._meta.db_table, Campaign._meta.db_table
_COLUMNS = ", ".join(FeeTally._fields)
_IS_CURRENT = f"""
    day = $2 AND limits_as_of IS NOT DISTINCT FROM (
        SELECT limits_changed_at FROM {_CAMPAIGN} WHERE id = tally.campaign_id)
"""
_ARRAYS = ("bigint[]",) * len(FeeTally._fields)
_ROWS = f"unnest($1, {', '.join(f'${n + 3}' for n in range(len(_ARRAYS)))})"  # $2 is the day


def read(campaigns: Collection[int], day: date) -> dict[int, FeeTally]:
    """Read these campaigns' tallies with no lock. Any that must be counted again is left out."""
    rows = _READ.run(campaigns, day) if campaigns else ()
    return {campaign: FeeTally(*counts) for campaign, *counts in rows}


_READ = Prepared(
    f"""
    SELECT campaign_id, {_COLUMNS} FROM {_TALLY} tally WHERE campaign_id = ANY($1) AND {_IS_CURRENT}
    """,
    *("bigint[]", "date"),
)


def read_locked(campaigns: Collection[int], day: date) -> dict[int, FeeTally]:
    """The tallies of campaigns whose totals are locked, counted again where need be."""
    tallies = read(campaigns, day)
    if stale := [id_ for id_ in campaigns if id_ not in tallies]:
        dawn = months.start_of(day, Carrier.load().zone)
        counted = {id_: count(id_, day=day, at=dawn) for id_ in stale}
        store(counted, day)
        tallies |= counted
    return tallies


def store(tallies: Mapping[int, FeeTally], day: date) -> None:
    """Replace the tallies of campaigns whose totals are locked."""
    if tallies:
        _STORE.write(tallies.keys(), day, *zip(*tallies.values(), strict=True))


_STORE = Prepared(
    f"""
    INSERT INTO {_TALLY} (day, limits_as_of, campaign_id, {_COLUMNS})
    SELECT $2, limits_changed_at, new.*
    FROM {_ROWS} new(id, {_COLUMNS}) JOIN {_CAMPAIGN} USING (id)
    ON CONFLICT (campaign_id) DO UPDATE
    SET {", ".join(f"{c} = excluded.{c}" for c in ("day", "limits_as_of", *FeeTally._fields))}
    """,
    *("bigint[]", "date", *_ARRAYS),
)


def add(changes: Mapping[int, FeeTally], day: date) -> dict[int, FeeTally]:
    """Add to locked campaigns' tallies, and return the sums. Stale ones are left out."""
    rows = _ADD.run(changes.keys(), day, *zip(*changes.values(), strict=True))
    return {campaign: FeeTally(*counts) for campaign, *counts in rows}


_ADD = Prepared(
    f"""
    UPDATE {_TALLY} tally SET {", ".join(f"{c} = tally.{c} + more.{c}" for c in FeeTally._fields)}
    FROM {_ROWS} more(id, {_COLUMNS})
    WHERE campaign_id = more.id AND {_IS_CURRENT}
    RETURNING campaign_id, {", ".join(f"tally.{c}" for c in FeeTally._fields)}
    """,
    *("bigint[]", "date", *_ARRAYS),
)


@contextmanager
def following(ads: Collection[Ad]) -> Iterator[None]:
    """Keep the tallies right while the block redeems, voids or refunds these ads.

    It locks the totals of their campaigns, so lock any budgets first.
    """
    ads = [ad for ad in ads if ad.success_fee and ad.campaign.total_budget is not None]
    budget_totals.lock({ad.campaign.advertiser_id for ad in ads})
    stored = StoredFeeTally.objects.filter(campaign__in={ad.campaign_id for ad in ads})
    days = dict(stored.values_list("campaign", "day"))

    def share(campaign: int) -> FeeTally:
        dawn = months.start_of(days[campaign], Carrier.load().zone)
        return count(campaign, day=days[campaign], at=dawn, only=[ad.pk for ad in ads])

    before = {campaign: share(campaign) for campaign in days}
    yield
    for campaign, day in days.items():
        add({campaign: share(campaign).minus(before[campaign])}, day)


def count(campaign: int, *, day: date, at: datetime, only: list[int] | None = None) -> FeeTally:
    """Count a campaign's tally from its ads, or `only` from some. `day` is the day of `at`."""
    days = [day - timedelta(days=ago) for ago in range(-1, RECENT_DAYS)]
    [counts] = sql.rows(_COUNT, {"campaign": campaign, "days": days, "at": at, "only": only})
    tally = FeeTally(*(int(each or 0) for each in counts))
    return tally.plus(_head_start(campaign, day, at)) if only is None else tally


def _head_start(campaign: int, day: date, at: datetime) -> FeeTally:
    """The best head start from the advertiser's earlier campaigns, so that a copy forgets nothing.

    Those that were made together, as a scenario's are, give each other none.
    """
    rows = sql.rows(_EARLIER, [campaign, day - timedelta(days=RECENT_DAYS)])
    return max((FeeTally(*row).head_start(at.timestamp()) for row in rows), default=FeeTally())


_EARLIER = f"""
    SELECT {_COLUMNS} FROM {_CAMPAIGN} own JOIN {_CAMPAIGN} other USING (advertiser_id)
    JOIN {_TALLY} ON campaign_id = other.id
    WHERE own.id = %s AND other.created_at < own.created_at AND day > %s AND sent > 0
"""

_COUNT = f"""
    SELECT count(*), count(redeemed),
        count(*) FILTER (WHERE is_out), 1e6 * sum(success_fee) FILTER (WHERE is_out),
        1e6 * sum(first_fee) FILTER (WHERE is_held),
        sum(greatest(redeemed - sent, 0)), sum(sent) FILTER (WHERE is_out)
    FROM {Ad._meta.db_table} ad, LATERAL (
        SELECT floor(date_part('epoch', ad.at))::bigint AS sent,
            floor(date_part('epoch', max(at) FILTER (WHERE voided_at IS NULL)))::bigint AS redeemed,
            (array_agg(fee ORDER BY id))[1] AS first_fee,
            count(*) = 0 AND expires_at > %(at)s AS is_out,
            bool_and(reopened) AND expires_at + interval '{_HELD_DAYS} days' > %(at)s AS is_held
        FROM {Redemption._meta.db_table} WHERE ad_id = ad.id
    ) used
    WHERE campaign_id = %(campaign)s AND day = ANY(%(days)s) AND success_fee > 0
        AND (refunded_at IS NULL OR maybe_sent)
        AND (%(only)s::bigint[] IS NULL OR ad.id = ANY(%(only)s::bigint[]))
"""


def count_for_today(*, at: datetime) -> None:
    """Count the running campaigns' tallies ahead, so that no decision has to wait for it."""
    today = months.day_of(at, Carrier.load().zone)
    capped = Campaign.objects.filter(status=Campaign.Status.ACTIVE).exclude(total_budget=None)
    owners = dict(capped.values_list("pk", "advertiser"))
    for campaign in owners.keys() - read(owners, today).keys():
        with transaction.atomic():
            budget_totals.lock([owners[campaign]])
            read_locked([campaign], today)
