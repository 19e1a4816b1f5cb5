"""API keys. Only a digest is stored: a key is long and random, so a fast hash is enough."""

import hashlib
import secrets
from datetime import datetime, timedelta

from django.db import DEFAULT_DB_ALIAS, transaction
from django.utils import timezone

from common import audit_log, names
from common.db.prepared import Prepared
from common.errors import Refusal
from common.models import ApiKey

_SHOWN_CHARACTERS = 8
_FOUND = ["id", "kind", "owner_id", "prefix"]
# Every request pays for this, and the ORM would take longer than the query.
_FIND = Prepared(
    f"SELECT {', '.join(_FOUND)} FROM common_apikey WHERE digest = $1 AND revoked_at IS NULL"
    " AND (expires_at IS NULL OR expires_at > statement_timestamp())",
    "text",
)


@transaction.atomic
def issue(
    *,
    kind: str,
    actor: object,
    owner_id: int | None = None,
    label: str = "",
    life: timedelta | None = None,
    owners_rights: bool = True,
) -> str:
    """Make an API key and return its secret, which can never be shown again."""
    label = names.without_invisible(label)
    secret, now = secrets.token_hex(24), timezone.now()
    key = ApiKey.objects.create(
        kind=kind,
        owner_id=owner_id,
        label=label,
        owners_rights=owners_rights,
        created_at=now,
        expires_at=None if life is None else now + life,
        prefix=f"{kind}_{secret[:_SHOWN_CHARACTERS]}",
        digest=digest(f"{kind}_{secret}"),
    )
    audit_log.record(actor=actor, action="issued", subject=key, label=label)
    return f"{kind}_{secret}"


@transaction.atomic
def rotate(
    key: ApiKey, *, overlap: timedelta, actor: object, at: datetime, owners_rights: bool = True
) -> str:
    """Replace `key`, and return the new secret. The old one works until the overlap ends.

    The new one has an owner's rights only if both the old one and whoever replaces it do.
    """
    old = ApiKey.objects.select_for_update().get(pk=key.pk)
    if old.revoked_at or old.replaced_at:
        done = "revoked" if old.revoked_at else "replaced"
        raise Refusal("key_gone", f"The key {old} was already {done}.", status=409)
    life = None if old.expires_at is None else old.expires_at - old.created_at
    old.replaced_at, old.expires_at = at, min(at + overlap, old.expires_at or at + overlap)
    old.save()
    audit_log.record(actor=actor, action="replaced", subject=old, works_until=old.expires_at)
    return issue(
        kind=old.kind,
        owner_id=old.owner_id,
        label=old.label,
        life=life,
        actor=actor,
        owners_rights=old.owners_rights and owners_rights,
    )


def starting_with(prefix: str) -> ApiKey:
    found = ApiKey.objects.filter(prefix=prefix.rstrip("…."))[:2]
    if len(found) != 1:
        detail = "Name one key by its start, as the admin lists it, such as feed_1a2b3c4d."
        raise Refusal("not_found", detail, status=404)
    return found[0]


@transaction.atomic
def revoke(key: ApiKey, *, actor: object, at: datetime) -> None:
    if ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=at):
        audit_log.record(actor=actor, action="revoked", subject=key)


def find(secret: str) -> ApiKey | None:
    rows = _FIND.run(digest(secret))
    return ApiKey.from_db(DEFAULT_DB_ALIAS, _FOUND, rows[0]) if rows else None


def digest(secret: str) -> str:
    """What is stored in place of a long random secret: a key, or a link's token."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
