"""Why each campaign won or lost the queries that it bid on, as the auction said at the time."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from allocation.decisions import bidders
from allocation.engine import reasons
from common import months
from reports import sql
from reports.totals.models import OutcomeTotal

_DECISIONS_AT_ONCE = 20_000
_NEW = "$Decision WHERE at >= %(start)s AND at < %(end)s AND id > %(after)s AND id <= %(last)s"


def add_outcomes(day: date, zone: ZoneInfo, *, ids: tuple[int, int]) -> None:
    """Count the day's decisions whose ids are above the first of `ids` and up to the second."""
    stored = OutcomeTotal.objects.filter(day=day)
    so_far = stored if ids[0] else []
    counts = Counter({(row.campaign_id, row.outcome): row.queries for row in so_far})
    for campaign, reason, queries in _logged(day, zone, ids):
        counts[campaign, reasons.REASONS[reason].outcome] += queries
    stored.delete()
    OutcomeTotal.objects.bulk_create(
        OutcomeTotal(day=day, campaign_id=campaign, outcome=outcome, queries=queries)
        for (campaign, outcome), queries in counts.items()
    )


def _logged(day: date, zone: ZoneInfo, ids: tuple[int, int]) -> Iterator[tuple[int, str, int]]:
    """Count the day's logged decisions with these ids, by campaign and reason."""
    start, end = months.day_bounds(day, zone)
    values = {"start": start, "end": end, "after": ids[0], "last": ids[1]}
    # A decision that was logged without its bidders tells only of its best bidder.
    yield from sql.run(
        f"""
        SELECT campaign_id, reason, count(*) FROM {_NEW}
            AND bidders IS NULL AND campaign_id IS NOT NULL GROUP BY 1, 2
        """,
        values,
    )
    packed = f"""
        SELECT string_agg(bidders, '') FROM {_NEW} AND bidders IS NOT NULL
        GROUP BY id / {_DECISIONS_AT_ONCE}
    """
    for (data,) in sql.stream(packed, values, rows_at_once=1):
        entries = np.frombuffer(data, bidders.DTYPE)
        keys = entries["campaign"].astype(np.int64) << 8 | entries["reason"]
        found, counts = np.unique(keys, return_counts=True)
        for key, count in zip(found.tolist(), counts.tolist(), strict=True):
            yield key >> 8, reasons.CAMPAIGN_REASONS[key & 0xFF], count
