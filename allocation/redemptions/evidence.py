"""What the operator weighs a complaint by."""

from datetime import datetime, timedelta
from typing import NamedTuple

from allocation.decisions.models import Ad
from allocation.redemptions import till
from allocation.redemptions.models import Complaint
from customers.models import Visit
from places.distances import metres_between

AROUND = timedelta(hours=2)
NEAR_M = 500
_LOOKUPS_SHOWN = 50


class NearbyVisit(NamedTuple):
    at: datetime
    place: str
    metres: int  # from the store to the edge of a circle, or to the point of a polygon
    brought_the_ad: bool

    @property
    def near(self) -> bool:
        return self.metres <= NEAR_M


class StoreAction(NamedTuple):
    at: datetime
    store: str
    what: str
    detail: str  # the channel, or the reason for a void


def visits_around(complaint: Complaint) -> list[NearbyVisit]:
    """The customer's visits around the time that they gave."""
    at, store = complaint.visited_at, complaint.store
    if at is None:
        return []
    visits = Visit.objects.filter(customer=complaint.ad.customer_id)
    nearby = []
    for visit in visits.filter(at__range=(at - AROUND, at + AROUND)).select_related("place"):
        place = visit.place
        apart = metres_between(place.latitude, place.longitude, store.latitude, store.longitude)
        metres = max(round(float(apart) - (place.radius_m or 0)), 0)
        nearby.append(NearbyVisit(visit.at, place.name, metres, visit.at == complaint.ad.at))
    return sorted(nearby)


def store_actions(ad: Ad) -> list[StoreAction]:
    """All that stores have done with an ad's number, in order."""
    done = []
    for lookup in ad.lookups.select_related("store").order_by("pk")[:_LOOKUPS_SHOWN]:
        refused = f"Was refused: {lookup.outcome.replace('_', ' ')}"
        what = "Checked it" if lookup.outcome == till.VALID else refused
        done.append(StoreAction(lookup.at, lookup.store.name, what, lookup.get_channel_display()))
    for redemption in ad.redemptions.select_related("store"):
        store, channel = redemption.store.name, redemption.get_channel_display()
        done.append(StoreAction(redemption.recorded_at, store, "Redeemed it", channel))
        if redemption.voided_at:
            what = "Voided and reopened it" if redemption.reopened else "Voided it"
            why = redemption.get_void_reason_display()
            done.append(StoreAction(redemption.voided_at, store, what, why))
    return sorted(done, key=lambda action: action.at)
