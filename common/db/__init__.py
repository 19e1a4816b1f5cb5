"""PostgreSQL: locks, bulk writes, partitions, prepared statements and caches."""
