"""Which parts of the catalog have changed, so that a process reads only those again.

Triggers, written in a migration, give a part a new random token in the transaction that changes it.
A process compares all the tokens with those that it last saw, which holds whatever the order of
commits, and after a rollback too.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from django.db import models
from numpy.typing import NDArray

from common.db.prepared import Prepared

TOPIC = "catalog parts"  # of `common.db.revisions`: it changes with any part
_IDS_IN_A_PART = 64  # of places and stores; the triggers divide by the same number

Tokens = NDArray[np.void]
_TOKEN = np.dtype([("token", ">i8"), ("kind", ">i2"), ("key", ">i8"), ("rows", ">i4")])


class CatalogPart(models.Model):
    class Kind(models.IntegerChoices):
        SETTINGS = 1  # the carrier, plans, segments and categories
        CREDIT = 2  # invoices and payments
        PLACES = 3
        STORES = 4
        ADVERTISER = 5
        CAMPAIGN = 6  # with its texts
        BIDS = 7  # of one campaign

    token = models.BigIntegerField(primary_key=True)
    kind = models.SmallIntegerField(choices=Kind)
    key = models.BigIntegerField()
    rows = models.IntegerField(help_text="How many its last change wrote.")

    class Meta:
        indexes = [models.Index(fields=["kind", "key"], name="catalog_part")]


class Changes(NamedTuple):
    """The sets hold ids, of rows that may have changed, come or gone."""

    settings: bool
    credit: bool
    places: set[int]
    stores: set[int]
    advertisers: set[int]
    campaigns: set[int]
    bids_of: set[int]  # campaigns
    rows: int


_READ = Prepared(
    f"""
    SELECT string_agg(int8send(token) || int2send(kind) || int8send(key) || int4send(rows), '')
    FROM {CatalogPart._meta.db_table}
    """
)


def read_tokens() -> Tokens:
    """Call it before reading the parts, so that a change in between is read again."""
    [(packed,)] = _READ.run()
    return np.frombuffer(packed or b"", _TOKEN)


def between(old: Tokens, new: Tokens) -> Changes:
    both = np.concatenate([old, new])
    _, first, count = np.unique(both["token"].astype(np.int64), True, return_counts=True)
    changed = both[first[count == 1]]
    keys: dict[int, set[int]] = defaultdict(set)
    for _, kind, key, _ in changed.tolist():
        keys[kind].add(key)
    kinds = CatalogPart.Kind
    return Changes(
        settings=bool(keys[kinds.SETTINGS]),
        credit=bool(keys[kinds.CREDIT]),
        places=_ids_in(keys[kinds.PLACES]),
        stores=_ids_in(keys[kinds.STORES]),
        advertisers=keys[kinds.ADVERTISER],
        campaigns=keys[kinds.CAMPAIGN],
        bids_of=keys[kinds.BIDS],
        rows=int(both["rows"][first[(count == 1) & (first >= len(old))]].sum()),
    )


def _ids_in(parts: set[int]) -> set[int]:
    return {part * _IDS_IN_A_PART + offset for part in parts for offset in range(_IDS_IN_A_PART)}
