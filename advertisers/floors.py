"""Warning an advertiser of a bid that is under a floor. The auction is what enforces floors."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from advertisers.models import Bid, Campaign, Store
from common.display import exact_money
from common.models import Carrier
from places.distances import metres_between
from places.models import Place


class Floors:
    """As they bear on one campaign's bids. An automatic campaign's always reach them."""

    def __init__(self, campaign: Campaign, carrier: Carrier) -> None:
        advertiser_id, self._automatic = campaign.advertiser_id, campaign.is_automatic
        self._advertiser_id, self._carrier = advertiser_id, carrier
        higher = Place.objects.visible_to(advertiser_id).in_use().filter(floor__gt=carrier.floor)
        self._places = list(higher.defer("boundary").order_by("-floor", "pk"))

    def warning(self, bids: Iterable[Bid]) -> str:
        """For bids of one amount. Blank if they reach every floor that they would meet."""
        if self._automatic:
            return ""
        currency = self._carrier.currency
        found: dict[int, Place] = {}
        for bid in {(b.place_id, b.category, b.market_area): b for b in bids}.values():
            if bid.amount < self._carrier.floor:
                floor = exact_money(self._carrier.floor, currency)
                return f"This bid is under the floor of {floor}, so it takes no part."
            under = (place for place in self._places if bid.amount < (place.floor or 0))
            found |= {place.pk: place for place in under if self._meets(bid, place)}
        if not found:
            return ""
        highest = max(found.values(), key=lambda place: place.floor or 0)
        floor = exact_money(highest.floor or self._carrier.floor, currency)
        others = f", or in {len(found) - 1:,} more with a floor above it" if len(found) > 1 else ""
        return f"This bid takes no part in {highest.name}, where the floor is {floor}{others}."

    def _meets(self, bid: Bid, place: Place) -> bool:
        if (
            bid.place_id not in (None, place.pk)
            or bid.category.casefold() not in ("", place.category.casefold())
            or bid.market_area.casefold() not in ("", place.market_area.casefold())
        ):
            return False
        if not bid.near and bid.within_m is None:
            return True
        latitudes, longitudes, radii = self._stores
        metres = metres_between(place.latitude, place.longitude, latitudes, longitudes)
        reach = radii + (place.radius_m or 0) if bid.near else bid.within_m or 0
        return bool((metres <= reach).any())

    @cached_property
    def _stores(self) -> np.ndarray:
        """A row each of latitudes, longitudes and radii. A store with no radius has NaN."""
        stores = Store.objects.filter(advertiser=self._advertiser_id, active=True)
        rows = stores.values_list("latitude", "longitude", "radius_m")
        return np.array(list(rows), float).reshape(-1, 3).T
