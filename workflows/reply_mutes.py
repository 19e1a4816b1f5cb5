"""MUTE and UNMUTE: finding the brand or category that a customer means."""

from datetime import datetime

from django.utils.translation import gettext

from advertisers.models import Advertiser
from allocation.decisions.models import Ad
from customers import mutes
from customers.models import Customer
from messaging.keywords import plain_words
from messaging.models import Message

_RECENT_ADS = 200
_THIS_BRAND = {"", "this", "them", "brand", "thisbrand", "thisstore", "thisshop", "marca", "please"}
_THIS_CATEGORY = {"category", "thiscategory", "categoria", "estacategoria"}
_SHORTEST_PREFIX = 4


def mute(customer: Customer, name: str, *, at: datetime) -> str:
    """The answer to send, or nothing if no brand or category goes by that name."""
    key, seen = _key(name), _advertisers_seen(customer)
    if key in _THIS_BRAND or key in _THIS_CATEGORY:
        brands = seen[:1] if key in _THIS_BRAND else []
        category = seen[0].category if seen and key in _THIS_CATEGORY else ""
    else:
        approved = Advertiser.objects.filter(status=Advertiser.Status.APPROVED)
        brands = [each for each in seen if _key(each.name) == key]
        brands = brands or list(approved.filter(name__iexact=name))
        categories = approved.exclude(category="").values_list("category", flat=True).distinct()
        category = "" if brands else next((each for each in categories if _key(each) == key), "")
        if not (brands or category) and len(key) >= _SHORTEST_PREFIX:
            brands = [each for each in seen if _key(each.name).startswith(key)][:1]
    for brand in brands:
        mutes.mute(customer, advertiser_id=brand.pk, at=at)
    if category:
        mutes.mute(customer, category=category, at=at)
    if not (brands or category):
        return ""
    answer = gettext("%(name)s is muted. Reply UNMUTE to undo this, or STOP to end all offers.")
    return answer % {"name": category or brands[0].name}


def unmute(customer: Customer, name: str) -> str:
    """With no name, the latest mute. Returns the answer to send, or nothing if none matched."""
    muted = list(customer.mutes.order_by("-pk"))
    brands = Advertiser.objects.in_bulk([each.advertiser_id for each in muted])
    for each in muted:
        brand = brands.get(each.advertiser_id)
        called = brand.name if brand else each.category
        if _key(called).startswith(_key(name)):
            mutes.unmute(customer, advertiser_id=each.advertiser_id, category=each.category)
            return gettext("%(name)s is no longer muted.") % {"name": called}
    return ""


def _advertisers_seen(customer: Customer) -> list[Advertiser]:
    """Those whose ads have gone to this customer, the latest first."""
    gone = [Message.Status.SENT, Message.Status.DELIVERED, Message.Status.UNKNOWN]
    ads = Ad.objects.filter(customer=customer, message__status__in=gone).order_by("-at", "-pk")
    return [
        ad.campaign.advertiser for ad in ads.select_related("campaign__advertiser")[:_RECENT_ADS]
    ]


def _key(name: str) -> str:
    return "".join(word for word in plain_words(name).split() if word not in ("the", "and", "ads"))
