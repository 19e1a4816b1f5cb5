"""Counting what the live feed brings, for the Feed page, Health and the metrics."""

from dataclasses import dataclass, fields
from datetime import datetime

from common.db.prepared import Prepared
from customers.models import FeedCount
from customers.sightings import STRANGER, UNKNOWN_CELL, Batch
from places.cells import Network
from places.resolution import usual_errors_of


@dataclass
class Counts:
    """One batch's figures, named as the fields of `FeedCount`."""

    accepted: int = 0
    ignored: int = 0
    strangers: int = 0
    unknown_cells: int = 0
    bad_records: int = 0
    by_cell: int = 0
    by_position: int = 0
    error_m: float = 0
    lag_seconds: float = 0
    worst_lag_seconds: float = 0
    queries: int = 0
    late_queries: int = 0
    ads: int = 0


_NAMES = [field.name for field in fields(Counts)]


def of_batch(batch: Batch, network: Network, *, at: datetime) -> Counts:
    """The figures of a batch's events, which arrived `at` that time. Its queries are left at 0."""
    strangers, unknown_cells = batch.count(STRANGER), batch.count(UNKNOWN_CELL)
    used, now = [sighting for _, sighting in batch.usable], at.timestamp()
    accuracies = [each.accuracy_m for each in used if not (each.cell_id or each.place_id)]
    lags = [now - each.time for each in used if each.time < now]
    return Counts(
        accepted=len(used),
        ignored=batch.ignored,
        strangers=strangers,
        unknown_cells=unknown_cells,
        bad_records=len(batch.faults) - strangers - unknown_cells,
        by_cell=len(batch.cells),
        by_position=len(accuracies),
        error_m=sum(accuracies) + float(usual_errors_of(network, batch.cells).sum()),
        lag_seconds=sum(lags),
        worst_lag_seconds=max(lags, default=0),
    )


def add(counts: Counts, *, at: datetime) -> None:
    """Add a batch's figures to those of the minute, in the batch's own transaction."""
    figures = [getattr(counts, name) for name in _NAMES]
    if any(figures):
        _ADD.write(at.replace(second=0, microsecond=0), *figures)


def _merged(name: str) -> str:
    old, new = f"counts.{name}", f"excluded.{name}"
    return f"greatest({old}, {new})" if name == "worst_lag_seconds" else f"{old} + {new}"


_ADD = Prepared(
    f"""
    INSERT INTO {FeedCount._meta.db_table} AS counts (minute, writer, {", ".join(_NAMES)})
    VALUES ($1, pg_backend_pid(), {", ".join(f"${n + 2}" for n in range(len(_NAMES)))})
    ON CONFLICT (minute, writer) DO UPDATE
    SET {", ".join(f"{name} = {_merged(name)}" for name in _NAMES)}
    """,
    "timestamptz",
    *["float8"] * len(_NAMES),
)
