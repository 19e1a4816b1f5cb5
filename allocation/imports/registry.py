"""The tables that an operator can import, in an order in which each needs only earlier ones."""

from allocation.imports.advertisers import Advertisers
from allocation.imports.bids import Bids
from allocation.imports.customers import Customers
from allocation.imports.importer import Importer
from allocation.imports.places import Places
from allocation.imports.plans import Plans
from allocation.imports.segments import Segments
from allocation.imports.stores import Stores
from allocation.imports.visits import Visits

IMPORTERS: dict[str, Importer] = {
    kind.name: kind()
    for kind in (Places, Plans, Customers, Segments, Advertisers, Stores, Bids, Visits)
}
