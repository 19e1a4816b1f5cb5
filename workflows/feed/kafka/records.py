"""From Kafka's records to customers' sightings. Strangers and bad records are only counted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import orjson

from common.errors import Refusal
from customers.sightings import Sighting
from workflows.feed.kafka.strangers import CustomerFilter
from workflows.feed.parsing import SightingParser

Record = Any  # a `confluent_kafka.Message` with no error, so that none of its fields is None
_DECODED_AT_ONCE = 200  # records: few enough to stay in the processor's cache


@dataclass
class Sifted:
    """A batch of records, split into sightings, a count of strangers, and the bad ones."""

    sightings: list[tuple[Record, Sighting]] = field(default_factory=list)
    strangers: int = 0
    bad: list[tuple[Record, str]] = field(default_factory=list)  # each with what is wrong


def written_at(record: Record) -> float | None:
    """The record's own timestamp in Unix seconds. Only the oldest message format has none."""
    milliseconds = record.timestamp()[1]
    return milliseconds / 1000 if milliseconds > 0 else None


def sift(records: Sequence[Record], customers: CustomerFilter, *, now: datetime) -> Sifted:
    """Of a stranger's record, nothing is read but whose it is."""
    parser, keys = SightingParser(now), []
    for start in range(0, len(records), _DECODED_AT_ONCE):
        items = _decoded(records[start : start + _DECODED_AT_ONCE])
        keys += customers.keys(items, parser)

    to_parse = customers.may_be_customers(keys)
    sifted = Sifted(strangers=len(records) - len(to_parse))
    for position in to_parse:
        record = records[position]
        try:
            sifted.sightings.append((record, _parse(record, parser)))
        except Refusal as refusal:
            sifted.bad.append((record, refusal.detail))
        except (ValueError, ArithmeticError) as error:  # its text might quote the record
            sifted.bad.append((record, f"It cannot be read: {type(error).__name__}."))
    return sifted


def _decoded(records: Sequence[Record]) -> list[Any]:
    """Each record's JSON, or None for one that has none."""
    items, loads = [], orjson.loads  # looked up once: this loop sees every record
    for record in records:
        try:
            items.append(loads(record.value()))
        except orjson.JSONDecodeError:
            items.append(None)
    return items


def _parse(record: Record, parser: SightingParser) -> Sighting:
    """Decode a record's JSON as a sighting, or refuse it. Its timestamp is the default time."""
    try:
        item = orjson.loads(record.value() or b"")
    except orjson.JSONDecodeError:
        raise Refusal("invalid", "Its value is not JSON in UTF-8.") from None
    # Never the present time, by which a backlog would be sold as fresh.
    default_time = written_at(record)
    sighting = parser.parse(item, default_time)
    if default_time is None and item.get("time") is None:
        raise Refusal("invalid", "time: Give one, since the record has no timestamp.")
    return sighting
