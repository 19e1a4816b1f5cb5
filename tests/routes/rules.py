"""Who may use each route. `test_url_map.py` fails on a route that is not listed beside this.

An area whose addresses name more objects makes them in `objects(advertiser, customer)`.
"""

from typing import NamedTuple

OWNERS = {"owner"}
EDITORS = {"owner", "manager"}
READERS = {"owner", "manager", "viewer"}
TILL_STAFF = {"owner", "manager", "cashier"}
TEAM = {"owner", "manager", "viewer", "cashier"}
CUSTOMERS = {"customer"}
ANYONE = None


class Rule(NamedTuple):
    """`roles` get an answer, and all others are turned away.

    An address's arguments are filled in from `World.objects`, by their names. Where they name an
    object, the same roles of another advertiser, store or customer must get a 404.
    """

    roles: set[str] | None
    method: str = "get"
    answer: int | None = None  # if it is an error, as for a request that lacks its body or secret


def each(prefix, names, *rule, **more):
    return {prefix + name: Rule(*rule, **more) for name in names.split()}
