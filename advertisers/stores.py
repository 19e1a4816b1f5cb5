"""Adding and changing stores, one or a chain's at a time. A store is closed, never deleted."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet

from advertisers import editing, fences
from advertisers.models import Advertiser, Review, Store
from advertisers.opening_hours import Reading, as_text
from common import edits, limits
from common.db import locks
from common.edits import Edit, Fault
from common.errors import Refusal
from common.models import Carrier
from common.phones import parse_phone
from places import clock_notices
from places.zones import is_far_out, zone_at

FIELDS = (
    "name",
    "address",
    "latitude",
    "longitude",
    "radius_m",
    "visit_radius_m",
    "opening_hours",
    "timezone",
    "phone",
    "active",
)
USUAL_RADIUS_M = 200  # what the pages suggest
_ABOUT_HOURS = ("hours_warning", "unread_hours")
_SETS_THE_CLOCK = {"latitude", "longitude", "timezone"}
_SETS_THE_FENCE = {*_SETS_THE_CLOCK, "radius_m", "active"}


def check(batch: Sequence[Edit[Store]]) -> Iterator[Fault]:
    yield from (faults := list(check_fields(batch)))
    most, faulty = limits.STORES_PER_ADVERTISER, {fault.position for fault in faults}
    for position in edits.over_limit(batch, Store.objects.all(), "advertiser_id", most, but=faulty):
        yield Fault(position, "name", f"An account has at most {most:,} stores.", "too_many_stores")
    # A text from a store's phone redeems ads, so it must not speak for two businesses.
    phones = {at: edit.row.phone for at, edit in enumerate(batch) if edit.values.get("phone")}
    owners = phone_owners(phones.values())
    for position, phone in phones.items():
        owner = batch[position].row.advertiser_id
        if owners[phone] - {owner}:
            yield Fault(position, "phone", f"Another business's store has {phone}.")
        owners[phone].add(owner)


def check_fields(batch: Sequence[Edit[Store]]) -> Iterator[Fault]:
    """The part of `check` that makes no query."""
    return edits.check(batch, {"name": editing.check_printed_name})


def save_many(batch: Sequence[Edit[Store]], *, actor: object) -> None:
    placed = [edit.row for edit in batch if edit.values.keys() & _SETS_THE_CLOCK]
    for store in placed:
        store.found_timezone = zone_at(store.latitude, store.longitude)
    edits.save_many(batch, actor=actor)
    clock_notices.tell_of_other_clocks(placed, "store_id")
    fences.sync(edit.row for edit in batch if edit.before or edit.row.radius_m)


def add(
    advertiser: Advertiser, terms: editing.Terms, *, actor: object, by_operator: bool = False
) -> Store:
    return submit(
        advertiser, [(None, with_full_phone(terms))], actor=actor, by_operator=by_operator
    )[0]


def change(
    store: Store, terms: editing.Terms, *, actor: object, by_operator: bool = False
) -> Store:
    if terms.get("phone") != store.phone:
        terms = with_full_phone(terms)
    return submit(store.advertiser, [(store, terms)], actor=actor, by_operator=by_operator)[0]


@transaction.atomic
def submit(
    advertiser: Advertiser,
    changes: Sequence[tuple[Store | None, editing.Terms]],
    *,
    actor: object,
    by_operator: bool = False,
) -> list[Store]:
    """Check and save some of an advertiser's stores, all or none. In `changes`, None adds one.

    A new store's terms may hold its `external_id`. Phones must be in international form.
    """
    advertiser = editing.locked(advertiser)
    ids = [store.pk for store, _ in changes if store]
    stored = advertiser.stores.order_by("pk").select_for_update(no_key=True).in_bulk(ids)
    batch = [
        revise(advertiser, store and stored[store.pk], terms, by_operator=by_operator)
        for store, terms in changes
    ]
    if any(edit.values.get("phone") for edit in batch):
        locks.hold_until_commit("store phones")
    edits.refuse(check(batch))
    _make_ids_unique(advertiser, [edit.row for edit in batch if edit.before is None])
    save_many(batch, actor=actor)
    if not by_operator:
        fenced = (edit.row for edit in batch if edit.values.keys() & _SETS_THE_FENCE)
        clock_notices.keep_local_sending_hours(list(filter(is_far_out, fenced)))
    return [edit.row for edit in batch]


def revise(
    advertiser: Advertiser, store: Store | None, terms: editing.Terms, *, by_operator: bool = False
) -> Edit[Store]:
    """The edit that gives a store these terms, with its new name waiting for review if it must."""
    allowed = (*FIELDS, *_ABOUT_HOURS, *(() if store else ("external_id",)))
    store = store or Store(advertiser=advertiser, review=Review.PENDING)
    terms = _with_typed_hours(store, terms)
    edit = editing.revise(Edit(store), terms, allowed=allowed, in_place=by_operator)
    # The business's own name has been read already.
    if not store.is_approved and (
        (by_operator and "name" in terms)
        or (advertiser.is_approved and store.name == advertiser.name)
    ):
        store.review, store.review_note = Review.APPROVED, ""
    return edit


def _with_typed_hours(store: Store, terms: editing.Terms) -> editing.Terms:
    """Keep a reading's warning until the hours are saved again, and open a store that waited."""
    terms = dict(terms)
    if isinstance(hours := terms.get("opening_hours"), Reading):
        is_confirmed = hours.text == as_text(store.opening_hours)
        terms["opening_hours"] = hours.stored
        terms["hours_warning"] = "" if is_confirmed else hours.warning
    if store.unread_hours and (isinstance(hours, Reading) or "active" in terms):
        terms = {"active": True, "unread_hours": ""} | terms
    return terms


def with_full_phone(terms: editing.Terms, country: str = "") -> editing.Terms:
    """The same terms, with the phone in international form."""
    if not terms.get("phone"):
        return terms
    try:
        return {**terms, "phone": parse_phone(terms["phone"], country or Carrier.load().country)}
    except Refusal as refusal:
        raise ValidationError({"phone": refusal.detail}) from None


def phone_owners(phones: Collection[str]) -> dict[str, set[int]]:
    """For each phone, the advertisers whose stores have it. A chain's stores may share one."""
    owners = defaultdict(set)
    for phone, owner in Store.objects.filter(phone__in=phones).values_list("phone", "advertiser"):
        owners[phone].add(owner)
    return owners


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
    """Prefix a new store's id if another advertiser has it: every chain has a store 17."""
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
