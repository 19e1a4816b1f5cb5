"""The market at the moment of a rebuild, and the snapshot of it that every shard plans from."""

import json
from collections.abc import Collection
from dataclasses import fields, replace
from datetime import datetime
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from advertisers.billing import budget_totals
from advertisers.billing.budgets import spent_in
from advertisers.models import Budget
from allocation.engine.bids import BidBook, BidRule
from allocation.engine.campaigns import Balance, Bidder
from allocation.engine.geography import Geography
from allocation.engine.limits import SendingHours
from allocation.engine.month import Mutes
from allocation.engine.packing import pack, unpack
from allocation.engine.planning import Campaigns, CampaignTerms, Market
from allocation.tables.catalog import Catalog
from allocation.tables.market_builder import mutes_by_customer
from common.errors import Refusal
from common.money import to_micros
from common.months import day_of
from customers.models import Mute

_FORMAT = b"market 1"
_COLUMNS = [field.name for field in fields(Campaigns) if field.name != "terms"]


def read_market(catalog: Catalog, at: datetime) -> Market:
    """The market for a rebuild at `at`: campaigns with days left this month, and their spend."""
    today = day_of(at, catalog.carrier.zone)
    month = today.replace(day=1)
    running = [
        b for _, b in sorted(catalog.bidders.items()) if b.limits.runs_in_rest_of_month(today)
    ]
    budgets = {budget.campaign_id: budget for budget in Budget.objects.filter(month=month)}
    spent = spent_in(month)
    capped = [bidder.id for bidder in running if bidder.limits.total_budget is not None]
    spent_ever = budget_totals.read(capped).campaigns

    def balance(bidder: Bidder) -> Balance:
        if budget := budgets.get(bidder.id):  # the month's own terms
            daily = None if budget.daily_limit is None else to_micros(budget.daily_limit)
            limits = bidder.limits._replace(
                monthly_budget=to_micros(budget.amount), daily_limit=daily
            )
            bidder = replace(bidder, limits=limits)
        return Balance(bidder, spent[bidder.id], spent_ever=spent_ever.get(bidder.id, 0))

    return catalog.builder.market(catalog.places, catalog.bids, list(map(balance, running)), at=at)


def read_mutes(customer_ids: Collection[int]) -> dict[int, Mutes]:
    """The advertisers and categories that each of these customers has muted, by customer id."""
    rows = Mute.objects.filter(customer__in=customer_ids)
    return mutes_by_customer(rows.values_list("customer", "advertiser_id", "category"))


def to_snapshot(market: Market) -> bytes:
    """Serialise the market, so that every step of a build plans from the same one."""
    arrays: dict[str, ArrayLike] = {
        "times": [market.now, market.month_start, market.month_end, market.slot_seconds],
        "timezones": [market.timezone, *market.place_timezones],
        "hours": market.hours,
        "floor": market.floor,
        "place_ids": market.place_ids,
        "rules": np.array(market.bids.rules, np.int64).reshape(-1, len(BidRule._fields)),
    }
    terms = json.dumps([each._asdict() for each in market.campaigns.terms], default=list)
    arrays["geography"] = np.frombuffer(market.bids.geography.to_bytes(), np.uint8)
    arrays["terms"] = np.frombuffer(terms.encode(), np.uint8)
    arrays |= {name: getattr(market.campaigns, name) for name in _COLUMNS}
    return pack(_FORMAT, arrays)


def from_snapshot(snapshot: bytes) -> Market:
    arrays = unpack(_FORMAT, snapshot)
    if arrays is None:
        raise Refusal("mixed_versions", "This build was started by another version of AdCell.")
    now, month_start, month_end, slot_seconds = arrays["times"].tolist()
    timezone, *place_timezones = arrays["timezones"].tolist()
    # The snapshot of a build that is half done at an upgrade lacks these, and some rule columns.
    geography = arrays["geography"].tobytes() if "geography" in arrays else b""
    rules = arrays["rules"]
    terms = json.loads(arrays["terms"].tobytes()) if "terms" in arrays else []
    return Market(
        now=now,
        month_start=month_start,
        month_end=month_end,
        timezone=timezone,
        slot_seconds=slot_seconds,
        hours=SendingHours(*arrays["hours"].tolist()),
        place_ids=arrays["place_ids"],
        place_timezones=place_timezones,
        campaigns=Campaigns(
            **{name: arrays[name] for name in _COLUMNS},
            terms=[CampaignTerms(**each) for each in terms],
        ),
        bids=_bid_book(rules.tobytes(), rules.shape[1], geography),
        floor=int(arrays.get("floor", 0)),
    )


@lru_cache(maxsize=1)  # planners keep what they work out from a book, for as long as it is the same
def _bid_book(rules: bytes, columns: int, geography: bytes) -> BidBook:
    """Rebuild the bid book from a snapshot's bytes."""
    table = np.frombuffer(rules, np.int64).reshape(-1, columns).tolist()
    return BidBook(
        (BidRule(*row) for row in table), Geography.from_bytes(geography) if geography else None
    )
