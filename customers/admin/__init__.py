"""Django looks here; each module registers its own pages."""

from customers.admin import points

__all__ = [
    "points",
]
