"""Phones that have opted out, whether or not they belong to a customer now."""

import hashlib
from collections.abc import Iterable
from datetime import datetime

from django.db import connection

from messaging.models import Suppression


def suppress(phones: Iterable[str], *, at: datetime) -> None:
    """From now on these phones get only the answers that they ask for."""
    with connection.cursor() as cursor:
        cursor.execute(
            "INSERT INTO messaging_suppression (digest, at) SELECT unnest(%s::text[]), %s "
            "ON CONFLICT DO NOTHING",
            [sorted(map(digest, phones)), at],
        )


def lift(phone: str) -> None:
    """Only on the word of the phone's owner: never for an import."""
    Suppression.objects.filter(digest=digest(phone)).delete()


def suppressed(phones: Iterable[str]) -> set[str]:
    by_digest = {digest(phone): phone for phone in phones}
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT digest FROM messaging_suppression WHERE digest = ANY(%s)", [list(by_digest)]
        )
        return {by_digest[found] for (found,) in cursor.fetchall()}


def is_suppressed(phone: str) -> bool:
    return bool(suppressed([phone]))


def digest(phone: str) -> str:
    # Not keyed: the loss or change of a secret must never undo an opt-out.
    return hashlib.sha256(f"adcell suppression {phone}".encode()).hexdigest()
