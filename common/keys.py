"""API keys. Only a digest is stored: a key is long and random, so a fast hash is enough."""

import hashlib
import secrets
from datetime import datetime

from django.db import DEFAULT_DB_ALIAS, transaction

from common import audit_log
from common.db.prepared import Prepared
from common.models import ApiKey

_SHOWN_CHARACTERS = 8
_FOUND = ["id", "kind", "owner_id", "prefix"]
# Every request pays for this, and the ORM would take longer than the query.
_FIND = Prepared(
    f"SELECT {', '.join(_FOUND)} FROM common_apikey WHERE digest = $1 AND revoked_at IS NULL",
    "text",
)


@transaction.atomic
def issue(*, kind: str, actor: object, owner_id: int | None = None, label: str = "") -> str:
    """The new key itself, which can never be shown again."""
    secret = secrets.token_hex(24)
    key = ApiKey.objects.create(
        kind=kind,
        owner_id=owner_id,
        label=label,
        prefix=f"{kind}_{secret[:_SHOWN_CHARACTERS]}",
        digest=_digest(f"{kind}_{secret}"),
    )
    audit_log.record(actor=actor, action="issued", subject=key, label=label)
    return f"{kind}_{secret}"


@transaction.atomic
def revoke(key: ApiKey, *, actor: object, at: datetime) -> None:
    if ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=at):
        audit_log.record(actor=actor, action="revoked", subject=key)


def find(secret: str) -> ApiKey | None:
    rows = _FIND.run(_digest(secret))
    return ApiKey.from_db(DEFAULT_DB_ALIAS, _FOUND, rows[0]) if rows else None


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
