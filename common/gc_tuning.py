"""Python's garbage collector, set for batches of rows."""

import gc

_NEW_OBJECTS_BETWEEN_RUNS = 100_000


def expect_batches() -> None:
    """By default it runs at every 700 new objects, and so walks a big table again and again."""
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_RUNS, 5, 50)
