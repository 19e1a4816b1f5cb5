"""Brands and categories that a customer wants no ads from."""

from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext

from common.errors import Refusal
from customers import consent
from customers.categories import category_key
from customers.models import Customer, Mute

MOST = 500  # for one customer

# For a customer row aliased `c`. Each gives an array.
MUTED_ADVERTISERS_SQL = f"""ARRAY(SELECT advertiser_id FROM {Mute._meta.db_table}
    WHERE customer_id = c.id AND advertiser_id IS NOT NULL)"""
MUTED_CATEGORIES_SQL = f"""ARRAY(SELECT category FROM {Mute._meta.db_table}
    WHERE customer_id = c.id AND category <> '')"""


@transaction.atomic
def mute(
    customer: Customer, *, at: datetime, advertiser_id: int | None = None, category: str = ""
) -> Mute:
    """Give an advertiser or a category. Muting it again changes nothing."""
    category = category_key(category)
    if (advertiser_id is None) == (not category):
        raise ValueError("Give an advertiser or a category, but not both.")
    consent.lock(customer)
    if same := customer.mutes.filter(advertiser_id=advertiser_id, category=category).first():
        return same
    if customer.mutes.count() >= MOST:
        detail = gettext("You can mute at most %(most)s brands and categories.")
        raise Refusal("too_many_mutes", detail % {"most": MOST})
    return customer.mutes.create(advertiser_id=advertiser_id, category=category, at=at)


def unmute(customer: Customer, *, advertiser_id: int | None = None, category: str = "") -> None:
    customer.mutes.filter(advertiser_id=advertiser_id, category=category_key(category)).delete()
