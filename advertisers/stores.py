"""Adding and changing stores, one or a chain's at a time. A store is closed, never deleted."""

from collections.abc import Collection, Sequence
from copy import copy

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet

from advertisers import editing, fences
from advertisers.models import Advertiser, Review, Store
from common import audit_log, limits
from common.db import locks
from common.errors import Refusal
from common.models import Carrier, Change
from common.phones import parse_phone

FIELDS = (
    "name",
    "address",
    "latitude",
    "longitude",
    "radius_m",
    "opening_hours",
    "phone",
    "active",
)
USUAL_RADIUS_M = 200  # what the pages suggest
_REVIEW_FIELDS = ("review", "review_note", "pending_edit", "edit_rejection")
_BATCH = 500

Edit = tuple[Store | None, editing.Terms]  # None adds a store


def add(
    advertiser: Advertiser, terms: editing.Terms, *, actor: object, by_operator: bool = False
) -> Store:
    return save_many(advertiser, [(None, in_full(terms))], actor=actor, by_operator=by_operator)[0]


def change(
    store: Store, terms: editing.Terms, *, actor: object, by_operator: bool = False
) -> Store:
    if terms.get("phone") != store.phone:
        terms = in_full(terms)
    return save_many(store.advertiser, [(store, terms)], actor=actor, by_operator=by_operator)[0]


@transaction.atomic
def save_many(
    advertiser: Advertiser, edits: Sequence[Edit], *, actor: object, by_operator: bool = False
) -> list[Store]:
    """All or nothing. A new store's terms may hold its `external_id`, and phones are in full."""
    advertiser = editing.locked(advertiser)
    _check_room(advertiser, sum(store is None for store, _ in edits))
    ids = [store.pk for store, _ in edits if store]
    stored = advertiser.stores.order_by("pk").select_for_update(no_key=True).in_bulk(ids)
    saved, changes = [], []
    for old, terms in edits:
        before = stored[old.pk] if old else None
        store = copy(before) if before else Store(advertiser=advertiser, review=Review.PENDING)
        _assign(store, terms, by_operator=by_operator)
        # The business's own name has been read already.
        if not store.is_approved and (
            (by_operator and "name" in terms)
            or (advertiser.is_approved and store.name == advertiser.name)
        ):
            store.review, store.review_note = Review.APPROVED, ""
        saved.append(store)
        changes.append(_differences(before, store))

    new = [store for store in saved if store.pk is None]
    changed = [store for store, change in zip(saved, changes, strict=True) if store.pk and change]
    _check_phones(advertiser, [c["phone"][1] for c in changes if "phone" in c and c["phone"][1]])
    _make_ids_unique(advertiser, new)
    actions = ["changed" if store.pk else "added" for store in saved]
    Store.objects.bulk_create(new, _BATCH)
    if changed:
        columns = {name for change in changes for name in change}
        Store.objects.bulk_update(changed, sorted(columns), _BATCH)
    entries = [
        audit_log.entry(actor=actor, action=action, subject=store, changes=change)
        for store, action, change in zip(saved, actions, changes, strict=True)
        if change
    ]
    Change.objects.bulk_create(entries, _BATCH)
    fences.sync([*new, *changed])
    return saved


def check(store: Store | None, terms: editing.Terms) -> None:
    """Raises what `save_many` would of these terms alone. It makes no query."""
    _assign(copy(store) if store else Store(review=Review.PENDING), terms, by_operator=False)


def in_full(terms: editing.Terms, country: str = "") -> editing.Terms:
    """The same terms, with the phone in international form."""
    if not terms.get("phone"):
        return terms
    try:
        return {**terms, "phone": parse_phone(terms["phone"], country or Carrier.load().country)}
    except Refusal as refusal:
        raise ValidationError({"phone": refusal.detail}) from None


def foreign_phones(advertiser: Advertiser, phones: Collection[str]) -> set[str]:
    """Those that another advertiser's store has. A chain's own stores may share one."""
    others = Store.objects.exclude(advertiser=advertiser).filter(phone__in=set(phones) - {""})
    return set(others.values_list("phone", flat=True))


def with_id(advertiser: Advertiser, store_id: str) -> QuerySet[Store]:
    """The advertiser's store with this id, as it was given or as it is stored."""
    return advertiser.stores.filter(external_id__in=[store_id, _qualified(advertiser, store_id)])


def by_id(advertiser: Advertiser) -> dict[str, Store]:
    """Its stores, under each id that `with_id` finds them by."""
    stored = {store.external_id: store for store in advertiser.stores.all()}
    prefix = _qualified(advertiser, "")
    return {id_.removeprefix(prefix): store for id_, store in stored.items()} | stored


def _qualified(advertiser: Advertiser, store_id: str) -> str:
    return f"{advertiser.external_id}-{store_id}"


def _make_ids_unique(advertiser: Advertiser, new: Sequence[Store]) -> None:
    """Ids are unique across advertisers, yet every chain has a store 17: the second is prefixed."""
    if not new:
        return
    locks.hold_until_commit("store ids")
    spellings = {s.external_id: _qualified(advertiser, s.external_id) for s in new}
    taken = Store.objects.filter(external_id__in=[*spellings, *spellings.values()])
    owners = dict(taken.values_list("external_id", "advertiser"))
    for store in new:
        given, qualified = store.external_id, spellings[store.external_id]
        if advertiser.pk in (owners.get(given), owners.get(qualified)):
            raise Refusal("store_exists", f"You already have a store “{given}”.", status=409)
        if given in owners:
            if qualified in owners or len(qualified) > limits.ID_LENGTH:
                raise Refusal("id_taken", f"Choose another id than “{given}”.", status=409)
            store.external_id = qualified
        owners[store.external_id] = advertiser.pk


def _assign(store: Store, terms: editing.Terms, *, by_operator: bool) -> None:
    allowed = FIELDS if store.pk else (*FIELDS, "external_id")
    editing.revise(store, terms, allowed=allowed, in_place=by_operator, check=_check)


def _check(store: Store, changed: Collection[str]) -> None:
    if "name" in changed:
        editing.check_printed_name(store.name)


def _differences(before: Store | None, after: Store) -> dict[str, list[str | None]]:
    pairs = {
        name: (getattr(before, name, None), getattr(after, name))
        for name in (*FIELDS, *(_REVIEW_FIELDS if before else ()))
    }
    return {
        name: [None if value is None else str(value) for value in pair]
        for name, pair in pairs.items()
        if pair[0] != pair[1]
    }


def _check_phones(advertiser: Advertiser, phones: Collection[str]) -> None:
    """A text from a store's phone redeems ads, so it must not speak for two businesses."""
    if phones:
        locks.hold_until_commit("store phones")
        if taken := foreign_phones(advertiser, phones):
            raise ValidationError({"phone": f"Another business's store has {min(taken)}."})


def _check_room(advertiser: Advertiser, more: int) -> None:
    if more and advertiser.stores.count() + more > limits.STORES_PER_ADVERTISER:
        detail = f"An account has at most {limits.STORES_PER_ADVERTISER:,} stores."
        raise Refusal("too_many_stores", detail, status=409)
