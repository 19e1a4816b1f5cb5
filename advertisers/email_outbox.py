"""The outbox for e-mail, so that a slow or dead mail server neither holds up nor loses any."""

import time
from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db.models import F

from advertisers.models import Advertiser, Email, Role
from common import mail
from common.db import locks

_TRIED_FOR = timedelta(days=3)
_BETWEEN_TRIES = timedelta(minutes=5)
_SECONDS_A_RUN = 5  # after which the worker turns to other jobs, and the next run to newer mail


def queue(
    subject: str, body: str, *, to: Iterable[str], at: datetime, occasion: str | None = None
) -> None:
    """Call it in the transaction that it reports. No address hears of one `occasion` twice."""
    facts = {"occasion": occasion, "subject": subject, "body": body, "created_at": at, "due_at": at}
    emails = [Email(address=address, **facts) for address in sorted(set(to)) if address]
    Email.objects.bulk_create(emails, ignore_conflicts=True)


def addresses_of(advertiser: Advertiser) -> list[str]:
    """Its own address, and its owners'."""
    owners = advertiser.members.filter(role=Role.OWNER, user__is_active=True)
    return [advertiser.email.lower(), *owners.values_list("user__email", flat=True)]


def send_queued(*, at: datetime) -> None:
    """First tries go before repeats, so that addresses which keep failing delay no others."""
    due = Email.objects.filter(due_at__lte=at).order_by("due_at", "pk")
    ends_at = time.monotonic() + _SECONDS_A_RUN
    with locks.held("email outbox", wait=False) as ours:
        while ours and time.monotonic() < ends_at:
            email = due.filter(due_at=F("created_at")).first() or due.first()
            # With the server down, each further try would wait for its timeout.
            if email is None or _send(email, at=at) == mail.Result.NO_SERVER:
                break


def _send(email: Email, *, at: datetime) -> mail.Result:
    # Put off first, so that an e-mail which raises cannot hold up all those behind it.
    email.due_at = at + _BETWEEN_TRIES if at - email.created_at < _TRIED_FOR else None
    email.save(update_fields=["due_at"])
    result = mail.attempt(to=email.address, subject=email.subject, body=email.body)
    if result == mail.Result.SENT:
        email.sent_at, email.due_at = at, None
        email.save(update_fields=["sent_at", "due_at"])
    return result
