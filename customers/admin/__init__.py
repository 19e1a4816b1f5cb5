"""Django looks here; each admin class has a module of its own."""

from customers.admin import plans, points, records, rules, segments
