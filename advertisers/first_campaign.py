"""A campaign from an offer and a budget alone: automatic bids on everyone near the stores."""

from datetime import datetime

from django.core.exceptions import ValidationError
from django.db import transaction

from advertisers import bids, campaigns, editing, stores
from advertisers.models import Advertiser, Bid, Campaign, Store
from advertisers.reach import Reach
from common import edits
from common.edits import Edit

_AUTOMATIC = {"bidding": Campaign.Bidding.AUTO.value}


@transaction.atomic
def submit(
    advertiser: Advertiser,
    terms: editing.Terms,
    *,
    store: editing.Terms,
    actor: object,
    at: datetime,
) -> Campaign:
    """Make the campaign and launch it, all or nothing.

    With a position, `store` adds a store under the business's name. With only a `radius_m`, it
    gives that to the open stores that have none.
    """
    advertiser = editing.locked(advertiser)
    open_ones = advertiser.stores.filter(active=True)
    if "latitude" in store:
        # A second tab may have added it already.
        there = open_ones.filter(latitude=store["latitude"], longitude=store["longitude"])
        if added := there.order_by("pk").first():
            typed = {name: value for name, value in store.items() if value}
            stores.change(added, typed, actor=actor)
        else:
            stores.add(advertiser, {"name": advertiser.name, **store}, actor=actor)
    elif store:
        unfenced = [(each, store) for each in open_ones.filter(radius_m=None)]
        stores.submit(advertiser, unfenced, actor=actor)
    campaign = campaigns.create(advertiser, {**terms, **_AUTOMATIC}, actor=actor, at=at)
    near_stores = Bid(near=Bid.Near.STORES.value, amount=bids.NO_AMOUNT)
    bids.replace(campaign, new=[near_stores], actor=actor)
    return campaigns.launch(campaign, actor=actor)


def unsaved(
    advertiser: Advertiser, terms: editing.Terms, *, store: editing.Terms
) -> tuple[Campaign, Store]:
    """The campaign and a store as `submit` would leave them, for an estimate.

    It is checked as if it were saved, so that no estimate is made of too small an audience.
    """
    edit = Edit(Campaign(advertiser=advertiser), {**terms, **_AUTOMATIC})
    edits.refuse(campaigns.check([edit]))
    if narrow := Reach().audience_fault(edit.row, None):
        raise ValidationError(narrow)
    if "latitude" in store:
        return edit.row, Store(advertiser=advertiser, name=advertiser.name, **store)
    first = advertiser.stores.filter(active=True).order_by("radius_m", "pk")[0]
    return edit.row, Edit(first, store).row
