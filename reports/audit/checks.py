from typing import NamedTuple


class Check(NamedTuple):
    """A query that finds faults, and a sentence about one, with the query's columns as fields.

    The query checks from the month `%(since)s`, which begins at the moment `%(start)s`.
    """

    topic: str
    sentence: str
    sql: str
