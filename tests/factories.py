"""Rows with sensible defaults, so that a test states only what it is about."""

import itertools
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from django.contrib.auth.models import Permission, User

from advertisers.models import Advertiser, Bid, Campaign, Member, Store
from common.models import Carrier
from customers.models import ConsentRecord, Customer, Membership, Plan, Segment
from places.models import Place

NEW_YORK = ZoneInfo("America/New_York")
NOON = datetime(2026, 3, 10, 12, tzinfo=NEW_YORK)  # a Tuesday

_serial = itertools.count(1)


def carrier(**fields):
    row = Carrier(**{"timezone": "America/New_York", "policy": "greedy", **fields})
    Carrier.objects.all().delete()
    row.save()
    return row


def place(**fields):
    circle = {} if "boundary" in fields else {"radius_m": 200}
    defaults = {"name": "Mall", "latitude": 40.758, "longitude": -73.9855, **circle}
    return Place.objects.create(**{**defaults, **fields})


def plan(**fields):
    return Plan.objects.create(
        **{"name": "Plus", "monthly_ads": 50, "discount_percent": Decimal(5), **fields}
    )


def segment(**fields):
    return Segment.objects.create(**{"name": "Coffee lovers", **fields})


def customer(*, consent=True, segments=(), **fields):
    defaults = {
        "phone": f"+1212{5_550_000 + next(_serial)}",
        "text_consent": consent,
        "location_consent": consent,
        "joined_at": datetime(2026, 1, 1, tzinfo=NEW_YORK),
        "plan": fields.get("plan") or plan(),
    }
    row = Customer.objects.create(**{**defaults, **fields})
    for purpose, granted in [("texts", row.text_consent), ("location", row.location_consent)]:
        if granted:
            ConsentRecord.objects.create(
                customer=row,
                purpose=purpose,
                granted=True,
                channel="import",
                wording="Imported",
                at=row.joined_at,
            )
    Membership.objects.bulk_create(Membership(customer=row, segment=each) for each in segments)
    return row


def advertiser(**fields):
    return Advertiser.objects.create(**{"name": "Corner Cafe", "status": "approved", **fields})


def member(*, role="owner", password=None, **fields):
    email = fields.pop("email", None) or f"person{next(_serial)}@example.com"
    user = User.objects.create_user(email, email, password)
    owner = fields.pop("advertiser", None) or advertiser()
    return Member.objects.create(user=user, advertiser=owner, role=role, **fields)


def staff(client, *rights):
    """A member of staff with the rights of these codenames, logged in to `client`."""
    user = User.objects.create_user("sam", is_staff=True)
    user.user_permissions.set(Permission.objects.filter(codename__in=rights))
    client.force_login(user)
    return user


def store(**fields):
    owner = fields.pop("advertiser", None) or advertiser()
    defaults = {"name": owner.name, "latitude": 40.7582, "longitude": -73.985}
    return Store.objects.create(advertiser=owner, **{**defaults, **fields})


def campaign(*, bid="0.50", **fields):
    """A live campaign, with a store and, unless `bid` is None, a bid on everything."""
    owner = fields.pop("advertiser", None) or store().advertiser
    defaults = {
        "name": "Spring",
        "offer": "A free biscuit with any coffee.",
        "status": "active",
        "review": "approved",
        "monthly_budget": Decimal(100),
    }
    row = Campaign.objects.create(advertiser=owner, **{**defaults, **fields})
    if bid is not None:
        Bid.objects.create(campaign=row, amount=Decimal(bid))
    row.refresh_from_db()
    return row
