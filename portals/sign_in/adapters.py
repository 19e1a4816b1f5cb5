"""Where AdCell departs from django-allauth's defaults."""

import base64
import logging
import secrets
import time
from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from allauth.core.exceptions import ImmediateHttpResponse
from allauth.mfa.adapter import DefaultMFAAdapter
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from cryptography.fernet import Fernet, InvalidToken
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.models import User
from django.http import HttpRequest
from django.shortcuts import redirect
from django.utils.crypto import salted_hmac

from common import audit_log
from common.models import Carrier
from common.throttles import client_address
from portals.access import home_of
from portals.sign_in import second_factors

_FRESH_LOGIN_SECONDS = 300

logger = logging.getLogger(__name__)


class Accounts(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False  # advertisers sign up in the console, and the operator adds staff

    def get_client_ip(self, request: HttpRequest) -> str:
        return client_address(request)

    def get_login_redirect_url(self, request: HttpRequest) -> str:
        return home_of(request)

    def login(self, request: HttpRequest, user: Any) -> None:
        user.backend = "django.contrib.auth.backends.ModelBackend"
        super().login(request, user)
        second_factors.note_login(request)

    def is_reauthentication_required(self, **kwargs: Any) -> bool:
        """Not just after a login, nor of one who has no password or second factor to give."""
        user = self.request.user
        just_in = time.time() - second_factors.logged_in_at(self.request) < _FRESH_LOGIN_SECONDS
        return not just_in and (user.has_usable_password() or second_factors.has_one(user))

    def add_message(
        self, request: HttpRequest, level: int, template: Any = None, *a: Any, **k: Any
    ) -> None:
        if template != "account/messages/logged_in.txt":
            super().add_message(request, level, template, *a, **k)


class SecondFactors(DefaultMFAAdapter):
    """Secrets are enciphered, so that a copy of the database cannot make codes."""

    def get_totp_issuer(self) -> str:
        return Carrier.load().name

    def encrypt(self, text: str) -> str:
        return _cipher().encrypt(text.encode()).decode()

    def decrypt(self, encrypted_text: str) -> str:
        try:
            return _cipher().decrypt(encrypted_text.encode()).decode()
        except InvalidToken:
            logger.error("A second factor was stored under another secret key. Reset it.")
            return base64.b32encode(secrets.token_bytes(20)).decode()  # so no code matches


def _cipher() -> Fernet:
    key = salted_hmac("second factors", "", algorithm="sha256").digest()
    return Fernet(base64.urlsafe_b64encode(key))


class StaffProvider(DefaultSocialAccountAdapter):
    """The provider says who someone is. Only the operator makes them staff."""

    def pre_social_login(self, request: HttpRequest, sociallogin: Any) -> None:
        user = sociallogin.user if sociallogin.is_existing else _staff_named_by(sociallogin)
        if user is None or not (user.is_staff and user.is_active):
            messages.error(
                request,
                "No member of staff has the e-mail address that your provider confirmed. "
                "Ask the operator to add you.",
            )
            raise ImmediateHttpResponse(redirect("admin:login"))
        sociallogin.state["process"] = "login"
        if not sociallogin.is_existing:
            sociallogin.connect(request, user)
            audit_log.record(actor=user, action="linked an OpenID login to", subject=user)

    def on_authentication_error(self, request: HttpRequest, *args: Any, **kwargs: Any) -> None:
        logger.warning("An OpenID login failed: %s", kwargs.get("exception") or kwargs.get("error"))
        messages.error(request, f"Logging in with {settings.OIDC_NAME} did not succeed. Try again.")
        raise ImmediateHttpResponse(redirect("admin:login"))


def _staff_named_by(sociallogin: Any) -> User | None:
    """One who is already linked to another account is not taken over by a reused address."""
    for address in sociallogin.email_addresses:
        if address.verified or settings.OIDC_TRUST_EMAIL:
            staff = User.objects.filter(is_staff=True, email__iexact=address.email)
            if len(unlinked := staff.filter(socialaccount=None)[:2]) == 1:
                return unlinked[0]
    return None
