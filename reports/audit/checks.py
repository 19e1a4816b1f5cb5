from typing import NamedTuple


class Check(NamedTuple):
    """A query that finds faults, and a sentence about one, with the query's columns as fields."""

    topic: str
    sentence: str
    sql: str
