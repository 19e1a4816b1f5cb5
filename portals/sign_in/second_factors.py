"""Who has a second factor, and the sessions that have not shown it."""

import time
from collections.abc import Callable
from datetime import UTC, datetime

from allauth.mfa.models import Authenticator
from allauth.mfa.signals import authenticator_added, authenticator_removed
from django.conf import settings
from django.contrib import auth, messages
from django.contrib.auth.models import User
from django.db import transaction
from django.dispatch import receiver
from django.http import HttpRequest, HttpResponse

from common import audit_log

_FACTORS = Authenticator.objects.filter(type=Authenticator.Type.TOTP)
_LOGGED_IN_AT = "logged_in_at"  # in the session


class SecondFactorMiddleware:
    """Ends a session that began before its user's second factor, and so never showed it.

    Otherwise whoever had stolen the password would stay in, and could read the recovery codes.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        has_session = settings.SESSION_COOKIE_NAME in request.COOKIES
        if has_session and (user_id := request.session.get(auth.SESSION_KEY)):
            began = datetime.fromtimestamp(logged_in_at(request), UTC)
            if _FACTORS.filter(user=user_id, created_at__gt=began).exists():
                auth.logout(request)
                messages.info(request, "Your login now has a second factor. Log in again with it.")
        return self._get_response(request)


def note_login(request: HttpRequest) -> None:
    """Call this when the session has shown all that its user has: any second factor too."""
    request.session[_LOGGED_IN_AT] = time.time()


def logged_in_at(request: HttpRequest) -> float:
    return request.session.get(_LOGGED_IN_AT, 0)


def has_one(user: User) -> bool:
    return _FACTORS.filter(user=user).exists()


@transaction.atomic
def reset(user: User, *, actor: object) -> None:
    """For someone who has lost both their phone and their recovery codes."""
    Authenticator.objects.filter(user=user).delete()
    audit_log.record(actor=actor, action="reset the second factor of", subject=user)


@receiver([authenticator_added, authenticator_removed])
def _log_change(signal: object, user: User, authenticator: Authenticator, **kwargs: object) -> None:
    if authenticator.type == Authenticator.Type.TOTP:
        done = "added" if signal is authenticator_added else "removed"
        audit_log.record(actor=user, action=f"{done} a second factor for", subject=user)
