"""Sending an approved ad to the advertiser's own phone, once a texted code has confirmed it.

Nothing here looks at customers, so no answer can tell whether a number is a customer's. The texts
are notices, which the sender cancels for a phone that has opted out.
"""

from datetime import datetime, timedelta
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet

from advertisers import texts
from advertisers.models import Advertiser, Campaign, CampaignText
from allocation.redemptions.sandbox import numbers
from allocation.redemptions.sandbox.models import SandboxAd
from common import audit_log, months, phones
from common.db import locks
from common.errors import Refusal
from common.models import Carrier
from common.throttles import Throttle
from customers import codes
from customers.models import Code, SandboxPhone
from messaging import outbox, suppression
from messaging.languages.catalog import current_languages

MOST = 5  # for one advertiser
CONFIRMED_FOR = timedelta(days=30)
_DAY = timedelta(days=1)
_SENT_WITHIN = timedelta(minutes=codes.VALID_MINUTES)
_CODE_TEXT = (
    "{carrier}: {code} is the code for {advertiser} to send its test ads to this phone. "
    "Not you? Ignore this, or reply STOP to end all texts."
)


class _DailyLimit(NamedTuple):
    """How many texts of one kind an account may send, and a phone may get from all accounts."""

    kind: str
    of_an_account: int
    to_a_phone: int

    def take(self, advertiser: Advertiser, number: str, *, at: datetime) -> None:
        """Count a text, or refuse it. Call this in a transaction, so that both count or neither."""
        for who, subject, most in [
            ("An account can send", advertiser.pk, self.of_an_account),
            ("A phone can get", min(phones.equivalents(number)), self.to_a_phone),
        ]:
            try:
                Throttle(f"sandbox {self.kind}", most, _DAY).take(subject, at=at)
            except Refusal as refusal:
                detail = f"{who} {most} {self.kind} in 24 hours. Try again tomorrow."
                raise Refusal(refusal.code, detail, status=429, **refusal.extra) from None


_CODES = _DailyLimit("codes", of_an_account=10, to_a_phone=3)
_ADS = _DailyLimit("test ads", of_an_account=30, to_a_phone=10)


def of(advertiser: Advertiser, *, at: datetime) -> QuerySet[SandboxPhone]:
    """The advertiser's phones that are confirmed, or lately got a code."""
    own = SandboxPhone.objects.filter(advertiser_id=advertiser.pk)
    return own.filter(expires_at__gt=at).order_by("pk")


@transaction.atomic
def add(advertiser: Advertiser, typed: str, *, actor: object, at: datetime) -> SandboxPhone:
    """Text a code to a phone, or a new one. It answers alike for a phone that has opted out."""
    _check_approved(advertiser)
    carrier = Carrier.load()
    number = phones.parse_phone(typed, carrier.country)
    if not phones.is_ordinary_in(number, carrier.country):
        raise Refusal("bad_phone", f"Give an ordinary mobile number in {carrier.country}.")
    locks.hold_until_commit(f"test phones of {advertiser.pk}")
    if confirmed := of(advertiser, at=at).filter(phone=number, confirmed=True).first():
        return confirmed
    if of(advertiser, at=at).exclude(phone=number).count() >= MOST:
        detail = f"An account can have {MOST} test phones. Remove one first."
        raise Refusal("too_many_test_phones", detail, status=409)
    _CODES.take(advertiser, number, at=at)
    waiting = {"confirmed": False, "expires_at": at + _DAY}
    phone, _ = SandboxPhone.objects.update_or_create(
        waiting, advertiser_id=advertiser.pk, phone=number
    )
    code = codes.renew(number, Code.Purpose.TEST, at=at)
    body = _CODE_TEXT.format(carrier=carrier.name, code=code, advertiser=advertiser.name)
    outbox.queue(body, phone=number, at=at, valid_for=_SENT_WITHIN)
    audit_log.record(actor=actor, action="sent a code to", subject=phone)
    return phone


def confirm(phone: SandboxPhone, code: str, *, at: datetime) -> SandboxPhone:
    """Call this outside a transaction: see `codes.spend`."""
    if not phone.confirmed:
        codes.spend(phone.phone, Code.Purpose.TEST, code, at=at)
        phone.confirmed, phone.expires_at = True, at + CONFIRMED_FOR
        SandboxPhone.objects.filter(pk=phone.pk).update(confirmed=True, expires_at=phone.expires_at)
    return phone


@transaction.atomic
def send_ad(
    phone: SandboxPhone,
    campaign: Campaign,
    text: CampaignText | None = None,
    *,
    actor: object,
    at: datetime,
) -> SandboxAd:
    """Text a campaign's approved ad, or a further `text` of it, with a new test number."""
    advertiser = campaign.advertiser
    _check_approved(advertiser)
    if not phone.confirmed:
        detail = "Confirm this phone first, with the code that it was sent."
        raise Refusal("phone_not_confirmed", detail, status=409)
    if not (campaign.is_approved and (text is None or text.is_approved)):
        raise Refusal("ad_not_approved", "Only an approved ad can be sent.", status=409)
    if suppression.is_suppressed(phone.phone):
        detail = "This phone has opted out of texts. Text START from it to undo that."
        raise Refusal("phone_opted_out", detail, status=409)
    _ADS.take(advertiser, phone.phone, at=at)
    offer, language = (
        (text.text, text.language) if text else (campaign.offer, campaign.offer_language)
    )
    [ad] = numbers.make(advertiser, campaign=campaign, offer=offer, at=at)
    body = texts.ad_text(
        advertiser=advertiser.name,
        offer=offer,
        ad_number=ad.number,
        last_day=months.day_of(ad.last_minute, ad.store.zone),
        store=ad.store.printed_name,
        only_store=advertiser.stores.filter(active=True).count() == 1,
        language=language,
        with_link=campaign.offer_link,
        languages=current_languages(),
    )
    outbox.queue(
        f"{numbers.WARNING}\n{body}",
        phone=phone.phone,
        picture=campaign.picture.name or "",
        at=at,
        valid_for=_SENT_WITHIN,
    )
    audit_log.record(actor=actor, action="sent a test of", subject=campaign, to=str(phone))
    return ad


def _check_approved(advertiser: Advertiser) -> None:
    if advertiser.status != Advertiser.Status.APPROVED:
        detail = "Only an approved account can send texts. Test numbers need no approval."
        raise Refusal("account_not_approved", detail, status=409)
