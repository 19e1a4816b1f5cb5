"""Daily totals, which every report reads in place of the raw rows."""
