"""Python's garbage collector, set for batches of rows."""

import gc

_NEW_OBJECTS_BETWEEN_RUNS = 100_000


def expect_batches() -> None:
    """Make the collector run seldom. At its default it walks a big table again and again."""
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_RUNS, 5, 50)
