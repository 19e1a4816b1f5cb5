"""A login or a joining that waits for its code.

It is kept in a signed cookie, so that no session is stored for a number that nobody has proved.
"""

from datetime import datetime, timedelta
from typing import NamedTuple

from django.core import signing
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.translation import gettext

from common.errors import Refusal
from customers import codes, search
from customers.models import Customer, Plan, Terms
from portals import cookies
from workflows import joining

_COOKIE = "pending_login"
_KEPT_FOR = timedelta(hours=1)


class Pending(NamedTuple):
    phone: str
    next_page: str = ""
    # These three are for joining.
    plan_id: int | None = None
    location: bool = False
    terms_version: int | None = None

    def send_code(self, *, at: datetime, address: str) -> None:
        phone = search.stored_form(self.phone)
        if self.plan_id is None:
            codes.send_login_code(phone, at=at, address=address)
        elif plan := Plan.objects.filter(pk=self.plan_id).first():
            shown = Terms.objects.filter(version=self.terms_version or 0).first()
            joining.ask(
                phone,
                plan=plan,
                location=self.location,
                shown_terms=shown,
                at=at,
                address=address,
            )
        else:
            raise Refusal("unknown_plan", gettext("That plan is no longer offered. Start again."))

    def prove(self, code: str, *, at: datetime) -> Customer:
        confirm = codes.log_in if self.plan_id is None else joining.confirm_by_code
        return confirm(search.stored_form(self.phone), code, at=at)


def keep(pending: Pending, response: HttpResponse) -> HttpResponse:
    options = cookies.options(path=reverse("account:login"), kept_for=_KEPT_FOR)
    response.set_cookie(_COOKIE, signing.dumps(pending, salt=_COOKIE), **options)
    return response


def read(request: HttpRequest) -> Pending | None:
    signed = request.COOKIES.get(_COOKIE, "")
    try:
        return Pending(*signing.loads(signed, salt=_COOKIE, max_age=_KEPT_FOR))
    except signing.BadSignature:
        return None


def forget(response: HttpResponse) -> HttpResponse:
    response.delete_cookie(_COOKIE, path=reverse("account:login"))
    return response
