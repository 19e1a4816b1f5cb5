"""A generated city of any size, for the demo, the benchmarks and tests."""

from scenarios.city.city import City

__all__ = ["City"]
