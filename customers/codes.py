"""Codes sent by text, which prove that someone holds a phone."""

import secrets
from datetime import datetime, timedelta

from django.db import transaction
from django.utils.crypto import constant_time_compare, salted_hmac
from django.utils.translation import gettext

from common import local_formats
from common.errors import Refusal
from common.models import Carrier
from common.throttles import Throttle
from customers import languages
from customers.models import Code, Customer
from messaging import outbox
from messaging.models import Message

DIGITS = 6
VALID_MINUTES = 10
_WRONG_TRIES = 5
_BY_PHONE = Throttle("codes to a phone", 5, timedelta(hours=1))
_BY_ADDRESS = Throttle("codes from an address", 30, timedelta(hours=1))


@transaction.atomic
def send_login_code(phone: str, *, at: datetime, address: str = "") -> None:
    """It answers alike for a number that is no customer's, though that one gets no text."""
    code = issue(phone, Code.Purpose.LOGIN, at=at, address=address)
    if customer := Customer.objects.filter(phone=phone).first():
        body = languages.write(
            customer, lambda: gettext("%(carrier)s: your login code is %(code)s. Do not share it.")
        )
        body %= {"carrier": Carrier.load().name, "code": code}
        valid_for = timedelta(minutes=VALID_MINUTES)
        outbox.queue(body, phone=phone, at=at, kind=Message.Kind.REPLY, valid_for=valid_for)


def log_in(phone: str, code: str, *, at: datetime) -> Customer:
    """Call this outside a transaction: see `spend`."""
    # Read first: once the code is spent, the number may pass to someone whom it does not prove.
    customer = Customer.objects.filter(phone=phone).first()
    spend(phone, Code.Purpose.LOGIN, code, at=at)
    if customer is None:
        raise _wrong()
    return customer


def issue(phone: str, purpose: str, *, at: datetime, address: str = "") -> str:
    """A new code, which replaces the phone's last one for that purpose."""
    if address:
        _BY_ADDRESS.take(address, at=at)
    _BY_PHONE.take(phone, at=at)
    return renew(phone, purpose, at=at)


def renew(phone: str, purpose: str, *, at: datetime) -> str:
    """As `issue`, for a caller with limits of its own: it uses up none of the phone's logins."""
    code = f"{secrets.randbelow(10**DIGITS):0{DIGITS}}"
    fresh = {
        "digest": _digest(phone, code),
        "wrong_tries": 0,
        "expires_at": at + timedelta(minutes=VALID_MINUTES),
    }
    Code.objects.update_or_create(phone=phone, purpose=purpose, defaults=fresh)
    return code


def spend(phone: str, purpose: str, code: str, *, at: datetime) -> None:
    """Use a code up, or refuse. Inside a transaction, the refusal would undo the count of tries."""
    typed = "".join(filter(str.isdigit, local_formats.ascii_digits(code)))
    with transaction.atomic():
        live = Code.objects.filter(expires_at__gt=at, wrong_tries__lt=_WRONG_TRIES)
        issued = live.select_for_update().filter(phone=phone, purpose=purpose).first()
        if issued and constant_time_compare(issued.digest, _digest(phone, typed)):
            issued.delete()
            return
        if issued:
            issued.wrong_tries += 1
            issued.save(update_fields=["wrong_tries"])
    raise _wrong()


def keep_for_login(phone: str) -> None:
    """Let the code for joining log its phone in instead, with the time and tries it has left."""
    theirs = Code.objects.filter(phone=phone)
    if has_join_code(phone):
        theirs.filter(purpose=Code.Purpose.LOGIN).delete()
        theirs.filter(purpose=Code.Purpose.JOIN).update(purpose=Code.Purpose.LOGIN)


def has_join_code(phone: str) -> bool:
    return Code.objects.filter(phone=phone, purpose=Code.Purpose.JOIN).exists()


def _wrong() -> Refusal:
    detail = gettext("That code is wrong or too old. Check it, or ask for a new one.")
    return Refusal("wrong_code", detail)


def _digest(phone: str, code: str) -> str:
    return salted_hmac("texted code", f"{phone} {code}", algorithm="sha256").hexdigest()
