"""Joining: asked for on the web, and confirmed from the phone by a code or a YES."""

from datetime import datetime, timedelta

from django.db import transaction

from common.errors import Refusal
from common.models import Carrier
from customers import codes, consent, plans
from customers.consent import Channel, Purpose
from customers.models import Code, Customer, Plan, Signup
from messaging import outbox, suppression
from messaging.models import Message

_OPEN_FOR = timedelta(days=1)


@transaction.atomic
def ask(phone: str, *, plan: Plan, location: bool, at: datetime, address: str = "") -> None:
    """Text the phone to confirm. The form must have shown `consent.wording` for each purpose."""
    code = codes.issue(phone, Code.Purpose.JOIN, at=at, address=address)
    carrier = Carrier.load()
    asked = {
        "plan": plan,
        "texts_wording": consent.wording(Purpose.TEXTS, carrier),
        "location_wording": consent.wording(Purpose.LOCATION, carrier) if location else "",
        "address": consent.ip_address(address),
        "expires_at": at + _OPEN_FOR,
    }
    Signup.objects.update_or_create(phone=phone, defaults=asked)
    located = ", using your location" if location else ""
    body = (
        f"{carrier.name}: to get up to {plan.monthly_ads} offers a month by text{located}, "
        f"reply YES or enter the code {code}. If you did not ask, ignore this."
    )
    outbox.queue(body, phone=phone, at=at, kind=Message.Kind.REPLY)


@transaction.atomic
def invite(customer: Customer, *, at: datetime) -> None:
    """The operator asks by text. Nobody who has opted out is asked."""
    phone = consent.lock(customer)
    if customer.text_consent and customer.location_consent:
        raise Refusal("already_joined", "This customer has already agreed.", status=409)
    if suppression.is_suppressed(phone) or customer.consent_records.filter(granted=False).exists():
        detail = "This customer has opted out, and only they can opt in again."
        raise Refusal("opted_out", detail, status=409)
    if Signup.objects.filter(phone=phone, expires_at__gt=at).exists():
        detail = "This customer was asked less than a day ago, and has not yet answered."
        raise Refusal("already_asked", detail, status=409)
    plan = customer.plan
    body = (
        f"{Carrier.load().name}: reply YES to get up to {plan.monthly_ads} automated offers a "
        f"month by text, chosen using your location, for {plan.discount_percent.normalize():f}% "
        "off your bill. Not a condition of purchase. Msg & data rates may apply. STOP to decline."
    )
    asked = {
        "plan": plan,
        "texts_wording": body,
        "location_wording": body,
        "address": None,
        "expires_at": at + _OPEN_FOR,
    }
    Signup.objects.update_or_create(phone=phone, defaults=asked)
    outbox.queue(body, phone=phone, at=at)


def confirm_by_code(phone: str, code: str, *, at: datetime) -> Customer:
    """Call this outside a transaction: see `codes.spend`."""
    codes.spend(phone, Code.Purpose.JOIN, code, at=at)
    customer = _confirm(phone, Channel.WEB, "Confirmed with the code that was texted.", at)
    if customer is None:
        raise Refusal("no_signup", "That request to join is no longer open. Start again.")
    return customer


def confirm_by_reply(phone: str, *, reply: str, at: datetime) -> Customer | None:
    """For a YES, which the caller answers with `welcome`. None if nobody asked to join."""
    return _confirm(phone, Channel.SMS, f"Confirmed by the reply: {reply}", at)


@transaction.atomic
def _confirm(phone: str, channel: Channel, proof: str, at: datetime) -> Customer | None:
    customer = consent.lock_by_phone(phone)
    signup = Signup.objects.select_for_update().filter(phone=phone, expires_at__gt=at).first()
    if signup is None:
        return None
    if customer is None:
        customer = Customer.objects.create(phone=phone, plan=signup.plan, joined_at=at)
    else:
        plans.change(customer, signup.plan, at=at)

    agreed = {Purpose.TEXTS: signup.texts_wording, Purpose.LOCATION: signup.location_wording}
    for purpose, shown in agreed.items():
        if shown:
            consent.grant(
                customer,
                purpose,
                channel=channel,
                wording=f"{shown}\n{proof}",
                address=signup.address or "",
                at=at,
            )
    consent.resume(customer)
    signup.delete()
    Code.objects.filter(phone=phone, purpose=Code.Purpose.JOIN).delete()
    if channel == Channel.WEB:
        outbox.queue(welcome(customer.plan), phone=phone, at=at, kind=Message.Kind.REPLY)
    return customer


def welcome(plan: Plan) -> str:
    return (
        f"Welcome to {Carrier.load().name} offers: up to {plan.monthly_ads} a month. "
        "Msg & data rates may apply. Reply HELP for help, PAUSE for a break or STOP to end."
    )
