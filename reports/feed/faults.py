"""What is wrong with the feed. Health, the Feed page and the alerts all read these rules."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from common.display import distance
from common.models import Carrier
from places.index import WORST_ACCURACY_M
from places.models import Cell
from reports.feed import resolution, totals
from reports.feed.totals import Totals

CODES = ("no_cells", "only_strangers", "unknown_cells", "bad_records", "lagging", "no_stays")
WINDOW_MINUTES = 30
LAG_WINDOW = timedelta(minutes=5)
_LEAST_EVENTS = 20  # below this, a share says little
_MOST_UNKNOWN_CELLS = 0.1  # of the customers' events that name a cell
_MOST_BAD_RECORDS = 0.05  # of all events


def current(carrier: Carrier, *, at: datetime) -> dict[str, str]:
    """A message for each fault of the last half hour, by its code. Causes come before effects."""
    recent = totals.since(at - timedelta(minutes=WINDOW_MINUTES), at=at)
    if not recent.events:
        return {}
    faults = dict(_unusable_events(recent))
    lag = totals.since(at - LAG_WINDOW, at=at).mean_lag_seconds or 0
    if lag > carrier.max_delay_minutes * 60:
        faults["lagging"] = (
            f"Events are {lag / 60:,.0f} minutes old when they arrive, so their stays become "
            "history and bring no ads. Add consumers, or check the feed's clock."
        )
    if not recent.queries:
        faults["no_stays"] = (
            f"Events are coming ({recent.events:,} in {WINDOW_MINUTES} minutes), but no stay has "
            f"been found.{_why_no_stays(recent, carrier, at)}"
        )
    return faults


def _unusable_events(recent: Totals) -> Iterator[tuple[str, str]]:
    with_cells = recent.by_cell + recent.unknown_cells
    if recent.unknown_cells and not Cell.objects.exists():
        yield "no_cells", "Events name cells, but there is no table of cells. Import it."
    elif with_cells >= _LEAST_EVENTS and recent.unknown_cells > _MOST_UNKNOWN_CELLS * with_cells:
        message = (
            f"{recent.unknown_cells / with_cells:.0%} of the customers' events name a cell that is "
            "not in the table. Import a newer one, with the ids exactly as the feed writes them."
        )
        yield "unknown_cells", message
    if _LEAST_EVENTS <= recent.strangers == recent.events - recent.bad_records:
        message = (
            "No event is a customer's. Check that the customers have the IMSIs, phones or IDs "
            "that the feed gives."
        )
        yield "only_strangers", message
    if recent.events >= _LEAST_EVENTS and recent.bad_records > _MOST_BAD_RECORDS * recent.events:
        message = (
            f"{recent.bad_records / recent.events:.0%} of the records cannot be read, or name an "
            "unknown place. Post one to /api/v1/sightings/, and the answer says why."
        )
        yield "bad_records", message


def _why_no_stays(recent: Totals, carrier: Carrier, at: datetime) -> str:
    if recent.ignored > recent.accepted:
        return (
            " Most of the customers' events are ignored: they have not consented, or the "
            f"positions are worse than {distance(WORST_ACCURACY_M)}."
        )
    if recent.accepted and (missed := len(resolution.missed_places(carrier, at=at))):
        return f" Places and fences that are too small for the feed, or beyond it: {missed:,}."
    return ""
