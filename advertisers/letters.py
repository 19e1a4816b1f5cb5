"""The outbox for e-mail, so that a slow or dead mail server neither holds up nor loses any."""

import logging
from collections.abc import Iterable
from datetime import datetime, timedelta
from smtplib import SMTPDataError, SMTPRecipientsRefused

from django.conf import settings
from django.core import mail
from django.core.mail.backends.base import BaseEmailBackend

from advertisers.models import Advertiser, Letter, Role
from common import locks
from common.models import Carrier

logger = logging.getLogger(__name__)

_TRIED_FOR = timedelta(days=3)
_LETTERS_PER_RUN = 500


def queue(
    subject: str, body: str, *, to: Iterable[str], at: datetime, occasion: str | None = None
) -> None:
    """Call it in the transaction that it reports. A second letter on one `occasion` is dropped."""
    if addresses := sorted(set(filter(None, to))):
        one_line = " ".join(subject.split())
        letter = Letter(to=addresses, occasion=occasion, subject=one_line, body=body, created_at=at)
        Letter.objects.bulk_create([letter], ignore_conflicts=True)


def addresses_of(advertiser: Advertiser) -> list[str]:
    """Its own address, and its owners'."""
    owners = advertiser.members.filter(role=Role.OWNER, user__is_active=True)
    return [advertiser.email.lower(), *owners.values_list("user__email", flat=True)]


def send_queued(*, at: datetime) -> None:
    with locks.held("letters", wait=False) as ours:
        waiting = Letter.objects.filter(sent_at=None, created_at__gt=at - _TRIED_FOR)
        if not (ours and waiting.exists()):
            return
        try:
            with _mail_server() as server:
                for letter in waiting.order_by("-created_at")[:_LETTERS_PER_RUN]:
                    _send(letter, server, at=at)
        except OSError as error:
            logger.warning("The mail server failed, so e-mail waits: %s", type(error).__name__)


def _send(letter: Letter, server: BaseEmailBackend, *, at: datetime) -> None:
    try:
        mail.EmailMessage(letter.subject, letter.body, to=letter.to, connection=server).send()
    except (SMTPRecipientsRefused, SMTPDataError, ValueError) as error:
        logger.warning("Letter %s was refused: %s", letter.pk, type(error).__name__)
    else:
        # The body goes, since it may hold a link that logs in.
        Letter.objects.filter(pk=letter.pk).update(sent_at=at, body="")


def _mail_server() -> BaseEmailBackend:
    if Carrier.load().simulated and "smtp" in settings.EMAIL_BACKEND:
        folder = "django.core.mail.backends.filebased.EmailBackend"
        return mail.get_connection(folder, file_path=settings.EMAIL_FILE_PATH)
    return mail.get_connection()
