"""Adding and changing stores. One that has had ads is closed, never deleted."""

from django.core.exceptions import ValidationError
from django.db import transaction

from advertisers import editing
from advertisers.models import Advertiser, Store
from common import limits
from common.db import locks
from common.errors import Refusal
from common.models import Carrier
from common.phones import parse_phone

FIELDS = ("name", "address", "latitude", "longitude", "phone", "active")


@transaction.atomic
def add(advertiser: Advertiser, terms: editing.Terms, *, actor: object) -> Store:
    if editing.locked(advertiser).stores.count() >= limits.STORES_PER_ADVERTISER:
        detail = f"An account has at most {limits.STORES_PER_ADVERTISER:,} stores."
        raise Refusal("too_many_stores", detail, status=409)
    return _save(Store(advertiser=advertiser), terms, actor)


@transaction.atomic
def change(store: Store, terms: editing.Terms, *, actor: object) -> Store:
    return _save(editing.locked(store), terms, actor)


def _save(store: Store, terms: editing.Terms, actor: object) -> Store:
    changed = editing.assign(store, terms, allowed=FIELDS)
    if "name" in changed:
        editing.check_printed_name(store.name)
    if "phone" in changed and store.phone:
        store.phone = _in_full(store.phone)
        locks.hold_until_commit(f"store phone {store.phone}")
        # A chain's stores may share a phone, but a text from it must not redeem for a stranger.
        if Store.objects.filter(phone=store.phone).exclude(advertiser=store.advertiser_id).exists():
            raise ValidationError({"phone": "Another business's store has this phone."})
    editing.save(store, changed, actor=actor)
    return store


def _in_full(phone: str) -> str:
    try:
        return parse_phone(phone, Carrier.load().country)
    except Refusal as refusal:
        raise ValidationError({"phone": refusal.detail}) from None
