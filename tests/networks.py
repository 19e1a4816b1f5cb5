"""A small network of masts, and events from it, for the pages that describe the feed."""

from datetime import timedelta

from customers.sightings import Sighting
from places import cells
from places.cells import CellRow
from workflows.feed.sightings import take

MIDTOWN = {"latitude": 40.758, "longitude": -73.9855}  # where the factories put things
AT_SEA = {"latitude": 39.0, "longitude": -72.0}


def install_masts(*, across=5, degrees_apart=0.02):
    """A square of masts with three sectors each, around MIDTOWN. An id is row-column-azimuth."""
    cells.replace_all(
        [
            CellRow(
                f"{row}-{column}-{azimuth}",
                MIDTOWN["latitude"] + (row - across // 2) * degrees_apart,
                MIDTOWN["longitude"] + (column - across // 2) * degrees_apart,
                azimuth,
            )
            for row in range(across)
            for column in range(across)
            for azimuth in (0, 120, 240)
        ]
    )


def send(customer, count=1, *, at, minutes_late=0, strangers=0, bad_records=0, **where):
    """One batch through the live feed. Its events are all at one moment, so they make no stay."""
    time = (at - timedelta(minutes=minutes_late)).timestamp()
    batch = [Sighting(customer.external_id, "", time, **where)] * count
    return take(batch, now=at, strangers=strangers, bad_records=bad_records)


def linger(customer, place, *, at):
    """Two events that name the place, and make a stay at `at`."""
    for minutes in (6, 0):
        send(customer, at=at - timedelta(minutes=minutes), place_id=place.external_id)
