"""Joining: asked for on the web, and confirmed from the phone by a code or a YES."""

from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import transaction
from django.utils.translation import gettext

from allocation import withdrawals
from common import local_formats
from common.errors import Refusal
from common.models import Carrier
from customers import codes, consent, editing, languages, plans, proofs, terms
from customers.consent import Channel, Purpose
from customers.models import Code, Customer, Plan, Signup, Terms
from customers.rewards import Reward
from messaging import outbox, suppression
from messaging.languages import writing
from messaging.models import Message
from workflows import holds

_OPEN_FOR = timedelta(days=1)


@transaction.atomic
def ask(
    phone: str,
    *,
    plan: Plan,
    location: bool,
    at: datetime,
    address: str = "",
    shown_terms: Terms | None = None,
) -> None:
    """Text the phone to confirm. Call this in the language of the form.

    The form must have shown `consent.wording` for each purpose, and asked for `age_wording`.
    """
    code = codes.issue(phone, Code.Purpose.JOIN, at=at, address=address)
    carrier = Carrier.load()
    texts_wording = f"{consent.wording(Purpose.TEXTS, carrier)} {age_wording(carrier)}"
    asked = {
        "plan": plan,
        "texts_wording": texts_wording.strip(),
        "location_wording": consent.wording(Purpose.LOCATION, carrier) if location else "",
        "terms": shown_terms,
        "language": writing.readers_tag(),
        "address": consent.ip_address(address),
        "expires_at": at + _OPEN_FOR,
    }
    Signup.objects.update_or_create(phone=phone, defaults=asked)
    body = writing.write(writing.readers_tag(), lambda: _request(location))
    body %= {"carrier": carrier.name, "ads": plan.monthly_ads, "code": code}
    outbox.queue(body, phone=phone, at=at, kind=Message.Kind.REPLY)


def asked_at(phone: str) -> datetime | None:
    """When the phone was last asked to confirm joining, if it has not yet answered."""
    signup = Signup.objects.filter(phone=phone).first()
    return signup.expires_at - _OPEN_FOR if signup else None


def _request(location: bool) -> str:
    if location:
        return gettext(
            "%(carrier)s: to get up to %(ads)s offers a month by text, using your location, "
            "reply YES or enter the code %(code)s. If you did not ask, ignore this."
        )
    return gettext(
        "%(carrier)s: to join, reply YES or enter the code %(code)s. No offers until you allow "
        "location, then up to %(ads)s a month. If you did not ask, ignore this."
    )


def age_wording(carrier: Carrier) -> str:
    """What someone must confirm to join. Blank if there is no least age."""
    if not carrier.min_join_age:
        return ""
    return gettext("I am %(age)s or over.") % {"age": carrier.min_join_age}


@transaction.atomic
def invite(customer: Customer, *, at: datetime) -> None:
    """The operator asks by text. Nobody who has opted out is asked."""
    phone = consent.lock(customer)
    consent.check_age(customer)
    if customer.text_consent and customer.location_consent:
        raise Refusal("already_joined", "This customer has already agreed.", status=409)
    if suppression.is_suppressed(phone) or consent.has_opted_out(customer):
        detail = "This customer has opted out, and only they can opt in again."
        raise Refusal("opted_out", detail, status=409)
    if Signup.objects.filter(phone=phone, expires_at__gt=at).exists():
        detail = "This customer was asked less than a day ago, and has not yet answered."
        raise Refusal("already_asked", detail, status=409)
    shown_terms = terms.current()
    body = languages.write(customer, lambda: _invitation(customer.plan, shown_terms))
    asked = {
        "plan": customer.plan,
        "texts_wording": body,
        "location_wording": body,
        "terms": shown_terms,
        "language": "",
        "address": None,
        "expires_at": at + _OPEN_FOR,
    }
    Signup.objects.update_or_create(phone=phone, defaults=asked)
    outbox.queue(body, phone=phone, at=at)


def _invitation(plan: Plan, shown_terms: Terms | None) -> str:
    carrier = Carrier.load()
    body = gettext(
        "%(carrier)s: reply YES to get up to %(ads)s automated offers a month by text, chosen "
        "using your location, for %(reward)s. Not a condition of purchase. "
        "Msg & data rates may apply. STOP to decline."
    )
    reward = Reward.of(plan, carrier.currency)
    promise = reward.in_words
    if not reward.is_discount:
        promise = gettext("%(reward)s a month") % {"reward": promise}
    promise = local_formats.plain(promise)
    parts = [body % {"carrier": carrier.name, "ads": plan.monthly_ads, "reward": promise}]
    if carrier.min_join_age:
        parts.append(gettext("You must be %(age)s or over.") % {"age": carrier.min_join_age})
    if shown_terms:
        parts.append(gettext("Terms: %(link)s") % {"link": terms.link(shown_terms)})
    return " ".join(parts)


def confirm_by_code(phone: str, code: str, *, at: datetime) -> Customer:
    """Call this outside a transaction: see `codes.spend`."""
    if not codes.has_join_code(phone):  # they may have replied YES first
        return codes.log_in(phone, code, at=at)
    codes.spend(phone, Code.Purpose.JOIN, code, at=at)
    customer = _confirm(phone, Channel.WEB, "Confirmed with the code that was texted.", at)
    if customer is None:
        raise Refusal("no_signup", gettext("That request to join is no longer open. Start again."))
    return customer


def confirm_by_reply(phone: str, *, reply: str, at: datetime) -> Customer | None:
    """For a YES, which the caller answers with `welcome`. None if nobody could join."""
    try:
        return _confirm(phone, Channel.SMS, proofs.BY_REPLY + reply, at)
    except Refusal as refusal:
        if refusal.code != "too_young":
            raise
        return None


@transaction.atomic
def _confirm(phone: str, channel: Channel, proof: str, at: datetime) -> Customer | None:
    customer = consent.lock_by_phone(phone)
    signup = Signup.objects.select_for_update().filter(phone=phone, expires_at__gt=at).first()
    if signup is None:
        return None
    if customer is None:
        customer = editing.add(phone=phone, plan_id=signup.plan_id, at=at)
    else:
        plans.change_soonest(customer, signup.plan, at=at)
    customer.language = signup.language or customer.language
    customer.save(update_fields=["language"])

    how: dict[str, Any] = {"channel": channel, "address": signup.address or "", "at": at}
    agreed = {Purpose.TEXTS: signup.texts_wording, Purpose.LOCATION: signup.location_wording}
    for purpose, shown in agreed.items():
        if shown:
            consent.grant(customer, purpose, wording=f"{shown}\n{proof}", **how)
        elif getattr(customer, consent.FLAGS[purpose]):
            unticked = f"Joined again with this box left unticked.\n{proof}"
            withdrawals.withdraw(customer, purpose, wording=unticked, **how)
    if signup.terms:
        with languages.pages_of(customer):
            terms.accept(customer, signup.terms, channel=channel, at=at)
    holds.resume(customer, at=at)
    signup.delete()
    codes.keep_for_login(phone)
    if channel == Channel.WEB:
        outbox.queue(welcome(customer, at=at), phone=phone, at=at, kind=Message.Kind.REPLY)
    return customer


def welcome(customer: Customer, *, at: datetime) -> str:
    """The text for someone who has just joined, with the plan that they chose."""
    return languages.write(customer, lambda: _welcome(customer, at))


def _welcome(customer: Customer, at: datetime) -> str:
    carrier = Carrier.load()
    coming = plans.coming_change(customer, at=at)
    if not customer.location_consent:
        text = gettext(
            "Welcome to %(carrier)s. No offers until you allow location at %(url)s "
            "Msg & data rates may apply. Reply HELP for help or STOP to end."
        )
    elif coming:
        text = gettext(
            "Welcome to %(carrier)s offers: up to %(ads)s this month, then %(later)s a month. "
            "Msg & data rates may apply. Reply HELP for help, PAUSE for a break or STOP to end."
        )
    else:
        text = gettext(
            "Welcome to %(carrier)s offers: up to %(ads)s a month. "
            "Msg & data rates may apply. Reply HELP for help, PAUSE for a break or STOP to end."
        )
    later = coming.plan.monthly_ads if coming else None
    facts = {"carrier": carrier.name, "ads": customer.plan.monthly_ads, "later": later}
    return text % (facts | {"url": f"{settings.PUBLIC_URL}/account/"})
