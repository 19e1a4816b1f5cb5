"""The outbox for e-mail, so that a slow or dead mail server neither holds up nor loses any."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from advertisers.models import Advertiser, Letter, Role
from common import mail
from common.db import locks

_TRIED_FOR = timedelta(days=3)
_BETWEEN_TRIES = timedelta(minutes=5)
_LETTERS_PER_RUN = 200


def queue(
    subject: str, body: str, *, to: Iterable[str], at: datetime, occasion: str | None = None
) -> None:
    """Call it in the transaction that it reports. No address hears of one `occasion` twice."""
    facts = {"occasion": occasion, "subject": subject, "body": body, "created_at": at, "due_at": at}
    letters = [Letter(address=address, **facts) for address in sorted(set(to)) if address]
    Letter.objects.bulk_create(letters, ignore_conflicts=True)


def addresses_of(advertiser: Advertiser) -> list[str]:
    """Its own address, and its owners'."""
    owners = advertiser.members.filter(role=Role.OWNER, user__is_active=True)
    return [advertiser.email.lower(), *owners.values_list("user__email", flat=True)]


def send_queued(*, at: datetime) -> None:
    with locks.held("letters", wait=False) as ours:
        due = Letter.objects.filter(due_at__lte=at).order_by("due_at", "pk")
        for letter in due[:_LETTERS_PER_RUN] if ours else []:
            # A failure ends the run: with the server down, each try would wait for its timeout.
            if not _send(letter, at=at):
                break


def _send(letter: Letter, *, at: datetime) -> bool:
    # Put off first, so that a letter which raises cannot hold up all those behind it.
    letter.due_at = at + _BETWEEN_TRIES if at - letter.created_at < _TRIED_FOR else None
    letter.save(update_fields=["due_at"])
    if sent := mail.send(to=letter.address, subject=letter.subject, body=letter.body):
        letter.sent_at, letter.due_at = at, None
        letter.save(update_fields=["sent_at", "due_at"])
    return sent
