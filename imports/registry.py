"""The tables that an operator can import, in an order in which each needs only earlier ones."""

from imports.advertisers import Advertisers
from imports.bids import Bids
from imports.campaigns import Campaigns
from imports.cells import Cells
from imports.customers import Customers
from imports.importer import Importer
from imports.places import Places
from imports.plans import Plans
from imports.segments import Segments
from imports.stores import Stores
from imports.texts import Texts
from imports.visits import Visits

IMPORTERS: dict[str, Importer] = {
    kind.name: kind()
    for kind in (
        Places,
        Cells,
        Plans,
        Customers,
        Segments,
        Advertisers,
        Stores,
        Campaigns,
        Texts,
        Bids,
        Visits,
    )
}
