"""An advertiser's own places: a circle round each store, and the fences that it proposes."""

from collections.abc import Collection, Iterable

from django.core.exceptions import ValidationError
from django.db.models import QuerySet

from advertisers import editing
from advertisers.models import Advertiser, Store
from common import edits, names
from places import fences
from places.models import Place
from places.zones import zone_of


def biddable(advertiser_id: int) -> QuerySet[Place]:
    """The places to offer it: the operator's and its proposed fences, never another's.

    Its stores' own fences are left out, since one bid `near` them covers them all.
    """
    offered = Place.objects.visible_to(advertiser_id).filter(active=True, store_id=None)
    return offered.exclude(approval=Place.Approval.REJECTED)


def hidden(pairs: Collection[tuple[int, int]]) -> set[tuple[int, int]]:
    """Of these (advertiser id, place id) pairs, those whose place the advertiser may not name."""
    named = Place.objects.filter(pk__in={place for _, place in pairs})
    owners = dict((named.public() | named.exclude(owner_id=None)).values_list("pk", "owner_id"))
    return {(id_, place) for id_, place in pairs if owners.get(place, 0) not in (None, id_)}


def proposed_by(advertiser: Advertiser) -> QuerySet[Place]:
    return Place.objects.filter(owner_id=advertiser.pk, store_id=None, active=True)


def propose(advertiser: Advertiser, terms: editing.Terms, *, actor: object) -> Place:
    terms = names.cleaned(terms)
    if fault := edits.field_fault(Place, "name", terms["name"], {"name": names.check_visible}):
        raise ValidationError({"name": fault})
    circle = {name: value for name, value in terms.items() if name != "timezone"}
    return fences.propose(advertiser.pk, **circle, zone=terms.get("timezone", ""), actor=actor)


def sync(stores: Iterable[Store]) -> None:
    """Call after saving stores. Each open one with a radius has a fence, and no other does."""
    fences.sync_stores(
        [
            fences.StoreFence(
                store_id=store.pk,
                owner_id=store.advertiser_id,
                name=store.name,
                latitude=store.latitude,
                longitude=store.longitude,
                radius_m=store.radius_m if store.active else None,
                found_timezone=zone_of(store),
            )
            for store in stores
        ]
    )
