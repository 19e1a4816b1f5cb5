"""A generated city of any size, for the demo, the benchmarks and tests."""

from scenarios.city.city import City
from scenarios.city.shoppers import Shoppers

__all__ = ["City", "Shoppers"]
