"""Limits on guessing, kept in PostgreSQL so that they hold across all web workers."""

import ipaddress
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.http import HttpRequest
from django.utils.crypto import salted_hmac
from django.utils.translation import ngettext

from common.db import locks
from common.errors import Refusal
from common.models import Attempt


@dataclass(frozen=True)
class Throttle:
    name: str
    attempts: int
    per: timedelta

    def check(self, subject: object, *, at: datetime) -> None:
        """Refuse if the subject has used up its attempts."""
        recent = Attempt.objects.filter(subject=self._digest(subject), expires_at__gt=at)
        expiries = recent.order_by("-expires_at").values_list("expires_at", flat=True)
        if oldest := expiries[self.attempts - 1 : self.attempts].first():
            seconds = math.ceil((oldest - at).total_seconds())
            minutes = math.ceil(seconds / 60)
            detail = ngettext(
                "Too many tries. Wait %(minutes)s minute and try again.",
                "Too many tries. Wait %(minutes)s minutes and try again.",
                minutes,
            ) % {"minutes": minutes}
            raise Refusal("too_many_attempts", detail, status=429, retry_after=seconds)

    def count(self, subject: object, *, at: datetime) -> None:
        """Count an attempt. A rollback would undo it, so call this outside what fails."""
        Attempt.objects.create(subject=self._digest(subject), expires_at=at + self.per)

    @transaction.atomic
    def take(self, subject: object, *, at: datetime) -> None:
        """Check and count as one step."""
        locks.hold_until_commit(self._digest(subject))
        self.check(subject, at=at)
        self.count(subject, at=at)

    def _digest(self, subject: object) -> str:
        return salted_hmac(self.name, str(subject), algorithm="sha256").hexdigest()


def forget_old(*, at: datetime) -> None:
    Attempt.objects.filter(expires_at__lte=at).delete()


def client_address(request: HttpRequest) -> str:
    """The IP address that the outermost of our proxies saw, or else the one that we see.

    Each proxy adds one to X-Forwarded-For, and a client can write those that come before them.
    """
    hops = request.headers.get("X-Forwarded-For", "").split(",")
    forwarded = hops[-settings.PROXIES :][0] if settings.PROXIES else ""
    return _plain_address(forwarded) or _plain_address(request.META.get("REMOTE_ADDR", ""))


def _plain_address(text: str) -> str:
    """An address in one spelling, without any port, brackets or zone. Blank if it is none."""
    text = text.strip().strip('"')
    for host in (text, re.sub(r":\d+$", "", text)):
        with suppress(ValueError):
            address = ipaddress.ip_address(host.strip("[]").partition("%")[0])
            return str(getattr(address, "ipv4_mapped", None) or address)
    return ""
