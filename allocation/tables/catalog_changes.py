"""Which parts of the catalog have changed, so that a process reads only those again."""

from collections.abc import Mapping
from typing import NamedTuple

from common.db import revisions
from common.db.revisions import Version

# A change to one of these calls for a new build of the tables.
MARKET_TOPICS = (
    *(revisions.CATALOG_SETTINGS, revisions.PLACES, revisions.STORES),
    *(revisions.ADVERTISERS, revisions.CAMPAIGNS, revisions.BIDS),
)
TOPICS = (*MARKET_TOPICS, revisions.SEGMENTS, revisions.CREDIT)

Tokens = Mapping[str, Version]  # by topic


class Changes(NamedTuple):
    """What differs between two versions of the catalog. The sets hold the ids to read again."""

    settings: bool
    credit: bool
    places: set[int]
    stores: set[int]
    advertisers: set[int]
    campaigns: set[int]
    bids_of: set[int]  # campaigns
    rows: int  # roughly how many were written


def joined_tokens(revision: revisions.Revisions, topics: tuple[str, ...] = TOPICS) -> str:
    """One string that changes whenever any of these topics does."""
    return "".join([revision.get(topic, "") for topic in topics])


def read_tokens(known: Tokens | None = None) -> Tokens:
    """Read the version of each of the catalog's topics, reusing the `known` that still hold.

    Call it before reading the rows, so that a change in between is read again.
    """
    now = revisions.current()
    return {topic: (known[topic] if known else Version(topic)).refreshed(now) for topic in TOPICS}


def between(old: Tokens, new: Tokens) -> Changes:
    """Compare two results of `read_tokens`, and say what must be read again."""
    changed = {topic for topic in TOPICS if old[topic].token != new[topic].token}
    return Changes(
        settings=revisions.CATALOG_SETTINGS in changed or revisions.SEGMENTS in changed,
        credit=revisions.CREDIT in changed,
        places=new[revisions.PLACES].ids_changed_since(old[revisions.PLACES]),
        stores=new[revisions.STORES].ids_changed_since(old[revisions.STORES]),
        advertisers=new[revisions.ADVERTISERS].ids_changed_since(old[revisions.ADVERTISERS]),
        campaigns=new[revisions.CAMPAIGNS].ids_changed_since(old[revisions.CAMPAIGNS]),
        bids_of=new[revisions.BIDS].ids_changed_since(old[revisions.BIDS]),
        rows=sum(new[topic].rows_written_since(old[topic]) for topic in changed),
    )
