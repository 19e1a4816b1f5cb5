"""The API keys of an advertiser and of its stores."""

from datetime import timedelta

from django.db import transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Now

from advertisers import editing
from advertisers.models import Advertiser, Store
from common import keys, limits, names
from common.errors import Refusal
from common.models import ApiKey

OWNERS: dict[str, type[Store | Advertiser]] = {
    ApiKey.Kind.STORE: Store,
    ApiKey.Kind.ADVERTISER: Advertiser,
}


def in_use(owner: Advertiser | Store) -> QuerySet[ApiKey]:
    owned = ApiKey.objects.filter(kind=_kind(owner), owner_id=owner.pk, revoked_at=None)
    # One that was replaced leaves the list once it stops working.
    return owned.exclude(replaced_at__isnull=False, expires_at__lte=Now()).order_by("pk")


def with_those_of_stores(advertiser: Advertiser) -> QuerySet[ApiKey]:
    return ApiKey.objects.filter(
        Q(kind=ApiKey.Kind.ADVERTISER, owner_id=advertiser.pk)
        | Q(kind=ApiKey.Kind.STORE, owner_id__in=advertiser.stores.values("pk"))
    )


@transaction.atomic
def issue(
    owner: Advertiser | Store,
    *,
    label: str,
    actor: object,
    life: timedelta | None = None,
    owners_rights: bool = True,
) -> str:
    _check_label(label)
    if in_use(editing.locked(owner)).count() >= limits.KEYS_PER_OWNER:
        detail = f"There can be {limits.KEYS_PER_OWNER} keys in use. Revoke one first."
        raise Refusal("too_many_keys", detail, status=409)
    return keys.issue(
        kind=_kind(owner),
        owner_id=owner.pk,
        label=label,
        life=life,
        actor=actor,
        owners_rights=owners_rights,
    )


def issue_any(
    *, kind: str, owner: str, label: str, actor: object, life: timedelta | None = None
) -> str:
    """For the operator. `owner` is a store's or an advertiser's id, and blank for other kinds."""
    if kind not in OWNERS:
        if owner:
            raise Refusal("invalid", f"A {kind} key takes no ID.")
        _check_label(label)
        return keys.issue(kind=kind, label=label, life=life, actor=actor)
    if not owner:
        raise Refusal("invalid", f"Name the {kind} by its ID.")
    if found := OWNERS[kind].objects.filter(external_id=owner).first():
        return issue(found, label=label, life=life, actor=actor)
    raise Refusal("not_found", f"There is no {kind} {owner!r}.")


def _check_label(label: str) -> None:
    if fault := names.hidden_in(label):
        raise Refusal("invalid", fault)


def _kind(owner: Advertiser | Store) -> str:
    return ApiKey.Kind.STORE if isinstance(owner, Store) else ApiKey.Kind.ADVERTISER
