"""Signing a till's browser in with a short code from a manager, in place of a login."""

import secrets
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet

from advertisers.models import Store
from allocation.numbers import base32
from allocation.redemptions.models import TillDevice
from common import audit_log, keys, names
from common.db import locks
from common.errors import Refusal
from common.throttles import Throttle

CODE_LASTS = timedelta(minutes=30)
IDLE_LIMIT = timedelta(days=90)
DEVICES_PER_STORE = 50
NAME_LENGTH = 60
_CODE_CHARACTERS = 8  # 40 bits
_WRONG_CODES = Throttle("wrong till codes", attempts=10, per=timedelta(minutes=10))
_SEEN_EVERY = timedelta(minutes=5)  # so that not every page is a write


class NewDevice(NamedTuple):
    device: TillDevice
    code: str  # only its digest is stored


def in_use(advertiser_id: int, *, at: datetime) -> QuerySet[TillDevice]:
    """Those that are signed in, or whose code can still be typed."""
    return _valid(at).filter(store__advertiser=advertiser_id)


@transaction.atomic
def add(store: Store, *, name: str, actor: object, at: datetime) -> NewDevice:
    name = names.without_invisible(name)
    if not 0 < len(name) <= NAME_LENGTH or "\n" in name or names.hidden_in(name):
        raise Refusal("invalid_name", f"A name is one line of at most {NAME_LENGTH} characters.")
    locks.hold_until_commit(f"till devices of {store.pk}")
    if _valid(at).filter(store=store).count() >= DEVICES_PER_STORE:
        detail = f"A store can have {DEVICES_PER_STORE} devices. Sign one out first."
        raise Refusal("too_many_devices", detail, status=409)
    code = "".join(secrets.choice(base32.ALPHABET) for _ in range(_CODE_CHARACTERS))
    device = store.till_devices.create(
        name=name, digest=keys.digest(code), created_at=at, expires_at=at + CODE_LASTS
    )
    audit_log.record(actor=actor, action="added", subject=device, store=store.external_id)
    return NewDevice(device, f"{code[:4]}-{code[4:]}")


def sign_in(code: str, *, address: str, at: datetime) -> str:
    """Use a code up. Returns the token for the device's cookie."""
    _WRONG_CODES.check(address, at=at)
    token = secrets.token_urlsafe(32)
    waiting = _valid(at).filter(digest=keys.digest(base32.normalize(code)), signed_in_at=None)
    times = {"signed_in_at": at, "last_seen_at": at, "expires_at": at + IDLE_LIMIT}
    if waiting.update(digest=keys.digest(token), **times):
        return token
    _WRONG_CODES.take(address, at=at)
    detail = "That code is wrong, used or too old. Check it, or ask your manager for a new one."
    raise Refusal("wrong_code", detail)


def with_token(token: str, *, at: datetime) -> TillDevice | None:
    signed_in = _valid(at).filter(digest=keys.digest(token)).exclude(signed_in_at=None)
    device = signed_in.select_related("store__advertiser").first()
    if device and device.last_seen_at and at - device.last_seen_at > _SEEN_EVERY:
        signed_in.update(last_seen_at=at, expires_at=at + IDLE_LIMIT)
    return device


@transaction.atomic
def revoke(device: TillDevice, *, actor: object, at: datetime) -> None:
    if TillDevice.objects.filter(pk=device.pk, revoked_at=None).update(revoked_at=at):
        audit_log.record(actor=actor, action="revoked", subject=device)


def forget_expired(*, at: datetime) -> None:
    TillDevice.objects.filter(expires_at__lt=at).delete()


def _valid(at: datetime) -> QuerySet[TillDevice]:
    return TillDevice.objects.filter(revoked_at=None, expires_at__gt=at)
