"""A query on its way through the live decision."""

from dataclasses import dataclass
from datetime import date, datetime

from allocation.engine.recipient import Recipient, Stay
from allocation.tables.catalog import Match
from allocation.tables.market_builder import CatalogPlace

_NO_MATCH = Match(())


@dataclass(slots=True)
class PendingDecision:
    """A query being decided. Each step fills in more of it, or stops it with a `reason`."""

    customer_id: int
    place: CatalogPlace
    at: datetime  # in the place's zone
    stay: Stay
    month: date  # the operator's
    reason: str = ""  # if it is stopped before the auction
    recipient: Recipient | None = None  # the customer before this batch, if they may get ads
    phone: str = ""
    language: str = ""
    match: Match = _NO_MATCH
