import logging
from enum import Enum, auto
from smtplib import SMTPDataError, SMTPRecipientsRefused

from django.conf import settings
from django.core.mail import get_connection, send_mail

from common.models import Carrier

logger = logging.getLogger(__name__)

_SMTP = "django.core.mail.backends.smtp.EmailBackend"
_FILES = "django.core.mail.backends.filebased.EmailBackend"


class Result(Enum):
    SENT = auto()
    REFUSED = auto()  # for its address or its content, so others may still go
    NO_SERVER = auto()  # none that answers and lets us in


def goes_to_files() -> bool:
    """Whether mail is written to files, as it is with no mail server and in a simulation."""
    backend = settings.EMAIL_BACKEND
    return backend == _FILES or (backend == _SMTP and Carrier.load().simulated)


def has_server() -> bool:
    return settings.EMAIL_BACKEND == _SMTP and not goes_to_files()


def send(*, to: str, subject: str, body: str) -> bool:
    """Send one e-mail. Returns False if the mail server did not take it."""
    return attempt(to=to, subject=subject, body=body) == Result.SENT


def attempt(*, to: str, subject: str, body: str) -> Result:
    server = get_connection(_FILES, file_path=settings.HOME / "mail") if goes_to_files() else None
    try:
        send_mail(" ".join(subject.split()), body, None, [to], connection=server)
    except (OSError, ValueError) as error:  # a valid-looking address may not encode
        logger.warning("An e-mail was not sent: %s", type(error).__name__)
        if isinstance(error, SMTPRecipientsRefused | SMTPDataError):
            return Result.REFUSED
        return Result.NO_SERVER if isinstance(error, OSError) else Result.REFUSED
    return Result.SENT
