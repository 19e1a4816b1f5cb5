"""Confirming that a login's e-mail address is its owner's. Older logins are never asked."""

from datetime import datetime, timedelta

from allauth.account.models import EmailAddress, EmailConfirmationHMAC
from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction
from django.template.loader import render_to_string
from django.urls import reverse

from common import audit_log, mail
from common.models import Carrier
from common.throttles import Throttle

_LINKS = Throttle("confirmation links", attempts=5, per=timedelta(hours=1))


def ask_to_confirm(user: User, *, at: datetime) -> bool:
    """False if the mail server did not take the link."""
    _LINKS.take(user.pk, at=at)
    address, _ = EmailAddress.objects.get_or_create(user=user, defaults={"email": user.email})
    path = reverse("confirm-address", args=[EmailConfirmationHMAC(address).key])
    context = {"link": settings.PUBLIC_URL + path, "carrier": Carrier.load()}
    body = render_to_string("sign_in/confirm_address.txt", context)
    return mail.send(to=address.email, subject="Confirm your e-mail address", body=body)


def must_confirm(user: User) -> bool:
    """With no mail server a link could not arrive, so nobody has to wait for one."""
    return mail.has_server() and EmailAddress.objects.filter(user=user, verified=False).exists()


def user_of(key: str) -> User | None:
    confirmation = EmailConfirmationHMAC.from_key(key)
    return confirmation and confirmation.email_address.user


@transaction.atomic
def confirm(user: User) -> None:
    if EmailAddress.objects.filter(user=user, verified=False).update(verified=True, primary=True):
        audit_log.record(actor=user, action="confirmed the address of", subject=user)
