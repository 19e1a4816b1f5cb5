"""The rights that an API key would hand to the member of staff who is shown it."""

from typing import Any

from django.contrib.auth.models import Permission

from common.admin_pages import has_right
from common.errors import Refusal
from common.models import ApiKey

Kind = ApiKey.Kind

_OF_A_STORE = (
    "allocation.add_redemption",
    "allocation.change_redemption",
    "advertisers.view_storereputation",
)
# For each kind of key, the rights that do in the admin what its routes do.
_OF_KEYS: dict[str, tuple[str, ...]] = {
    Kind.FEED: ("customers.add_visit", "allocation.add_decision", "allocation.view_ad"),
    Kind.STORE: _OF_A_STORE,
    Kind.ADVERTISER: (
        *("advertisers.change_advertiser", "advertisers.add_store", "advertisers.change_store"),
        *("advertisers.add_campaign", "advertisers.change_campaign", "advertisers.change_webhook"),
        *("advertisers.add_bid", "advertisers.change_bid", "advertisers.delete_bid"),
        *("allocation.view_daytotal", *_OF_A_STORE),
    ),
    Kind.BILLING: (
        *("customers.view_customer", "customers.view_statement", "advertisers.view_invoice"),
        *("advertisers.view_payment", "advertisers.add_payment"),
    ),
    Kind.SUBSCRIBERS: ("customers.add_customer", "customers.change_customer"),
    Kind.METRICS: ("allocation.view_daytotal",),
}


def cover_key(user: Any, kind: str) -> bool:
    """Whether this member of staff may do all that a key of this kind can."""
    return all(has_right(user, right) for right in _OF_KEYS[kind])


def check_cover_key(user: Any, kind: str) -> None:
    """Refuse a key that could do more than the user may, and name the rights that they lack."""
    if lacking := [right.split(".")[1] for right in _OF_KEYS[kind] if not has_right(user, right)]:
        named = Permission.objects.filter(codename__in=lacking).values_list("name", flat=True)
        detail = f"This key could do more than you may. You would also need: {'; '.join(named)}."
        raise Refusal("beyond_own_rights", detail, status=403)
