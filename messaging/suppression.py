"""Phones that have opted out, whether or not they belong to a customer now."""

from collections.abc import Iterable
from datetime import datetime

from django.db import transaction

from common import audit_log
from common.db import sql
from common.errors import Refusal
from common.phones import equivalents
from messaging import digests
from messaging.digests import digest as digest
from messaging.models import PhoneKey, Suppression

_TABLE = Suppression._meta.db_table


def suppress(phones: Iterable[str], *, at: datetime) -> None:
    """Record these phones' opt-outs. From now on they get only the answers that they ask for."""
    if new := sorted(map(digest, phones)):
        digests.pin_key()
        sql.execute(
            f"INSERT INTO {_TABLE} (digest, at) SELECT unnest(%s::text[]), %s "
            "ON CONFLICT DO NOTHING",
            [new, at],
        )


def lift(phone: str) -> None:
    """End a phone's opt-out. Only its owner may ask for that: never an import."""
    digests.check_key()
    Suppression.objects.filter(digest__in=map(digest, equivalents(phone))).delete()


def suppressed(phones: Iterable[str]) -> set[str]:
    """Those of `phones` that have opted out, under any form of their number."""
    digests.check_key()
    forms = [(digest(form), phone) for phone in phones for form in equivalents(phone)]
    wanted = "{" + ",".join(each for each, _ in forms) + "}"
    rows = sql.rows(f"SELECT digest FROM {_TABLE} WHERE digest = ANY(%s)", [wanted])
    found = {each for (each,) in rows}
    return {phone for each, phone in forms if each in found}


def is_suppressed(phone: str) -> bool:
    return bool(suppressed([phone]))


@transaction.atomic
def replace_key(opted_out: Iterable[str], *, at: datetime) -> tuple[int, int]:
    """Start the list again under the present phone key, with only the `opted_out` phones.

    The old digests cannot be matched without the lost key. Returns the list's old and new length.
    """
    pinned = PhoneKey.objects.exclude(fingerprint=digests.fingerprint()).first()
    if pinned is None:
        raise Refusal("key_not_lost", "The phone key is the right one, so nothing was changed.")
    before, _ = Suppression.objects.all().delete()
    audit_log.record(actor=audit_log.COMMAND_LINE, action="replaced", subject=pinned, held=before)
    pinned.delete()
    suppress(opted_out, at=at)
    return before, Suppression.objects.count()
