"""A scenario's places as a live home would have them: with its stores' fences, and indexed."""

from collections.abc import Mapping

from places.fences import nearest_for_local_rules
from places.index import PlaceIndex
from places.models import Place
from places.zones import zone_at
from scenarios.scenario import PlaceRow, Scenario, cell

_PLACE_FIELDS = {"sensitive", "min_stay_minutes"}


def store_fences(scenario: Scenario) -> list[PlaceRow]:
    """A fence, with no id, for each store with a radius whose fence is not among the places."""
    listed = {cell(place, "store_id") for place in scenario.places}
    public = [place for place in scenario.places if "advertiser_id" not in place.more]
    # In the order in which an import makes them.
    stores = [s for s in scenario.stores if "radius_m" in s.more and s.store_id not in listed]
    fences = []
    for store, nearest in zip(stores, nearest_for_local_rules(stores, public), strict=True):
        more = {"advertiser_id": store.advertiser_id, "store_id": store.store_id}
        if nearest and "region" in nearest.more:
            more["region"] = nearest.more["region"]
        circle = store.latitude, store.longitude, float(store.more["radius_m"])
        fences.append(PlaceRow("", store.name, "", *circle, more))
    return fences


def found_zones(scenario: Scenario, places: Mapping[int, PlaceRow]) -> dict[int, str]:
    """The `found_timezone` of each of `places` that is an advertiser's fence."""
    given = {store.store_id: cell(store, "timezone") for store in scenario.stores}
    return {
        id_: given.get(cell(row, "store_id")) or zone_at(row.latitude, row.longitude)
        for id_, row in places.items()
        if cell(row, "advertiser_id")
    }


def in_use(scenario: Scenario, places: Mapping[int, PlaceRow]) -> dict[int, PlaceRow]:
    """Those of `places` in which a stay makes a query: not switched off, closed or sensitive."""
    closed = {store.store_id for store in scenario.stores if not cell(store, "active", True)}
    return {
        id_: row
        for id_, row in places.items()
        if cell(row, "active", True) and not cell(row, "sensitive", False)
        if cell(row, "store_id") not in closed
    }


def index_of(places: Mapping[int, PlaceRow]) -> PlaceIndex:
    """The index that the feed would have of these places, which are given by id."""
    return PlaceIndex.of(
        [
            Place(
                pk=id_,
                external_id=row.place_id,
                latitude=row.latitude,
                longitude=row.longitude,
                radius_m=row.radius_m or 1,
                # The index asks only whether a place has an owner.
                owner_id=0 if "advertiser_id" in row.more else None,
                **{name: row.more[name] for name in row.more.keys() & _PLACE_FIELDS},
            )
            for id_, row in places.items()
        ]
    )
