"""Consent to texts and consent to location: each change is a record, and the flags follow it."""

import ipaddress
from collections.abc import Collection, Sequence
from datetime import datetime

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext

from common.db import sql
from common.errors import Refusal
from common.models import Carrier
from customers import presence
from customers.models import ConsentRecord, Customer, LastGeofenceEvent, Pause, Signup, Visit
from messaging import outbox, suppression

Purpose = ConsentRecord.Purpose
Channel = ConsentRecord.Channel

FLAGS = {Purpose.TEXTS: "text_consent", Purpose.LOCATION: "location_consent"}
_IMPORTED = "The operator's list of customers says that they {}."


def wording(purpose: Purpose, carrier: Carrier) -> str:
    """What a page shows beside the box that asks for this consent, in the page's language."""
    if purpose == Purpose.TEXTS:
        text = gettext(
            "I agree that %(carrier)s may send automated marketing texts to this number, for "
            "itself and its advertisers, up to my plan's monthly limit. This is not a condition "
            "of any purchase. Message and data rates may apply. I can reply STOP at any time, or "
            "HELP for help."
        )
    else:
        text = gettext(
            "I agree that %(carrier)s may use my phone's location to choose those offers. It "
            "keeps my visits to its listed places for %(days)s days, never my exact position, "
            "and shows advertisers only totals. I can pause or withdraw at any time."
        )
    return text % {"carrier": carrier.name, "days": carrier.visit_retention_days}


@transaction.atomic
def grant(
    customer: Customer,
    purpose: Purpose,
    *,
    channel: Channel,
    wording: str,
    at: datetime,
    address: str = "",
) -> None:
    """Call this only when the customer has asked for it, since it ends an opt-out."""
    phone = lock(customer)
    check_age(customer)
    _record([customer.pk], purpose, True, channel, wording, at, address)
    if purpose == Purpose.TEXTS:
        suppression.lift(phone)
    customer.refresh_from_db()


@transaction.atomic
def record_withdrawal(
    customer: Customer,
    purpose: Purpose,
    *,
    channel: Channel,
    wording: str,
    at: datetime,
    address: str = "",
) -> None:
    """Record a withdrawal, even of a consent never given, so that no import can give it later.

    For location, call `allocation.withdrawals.withdraw`, which also clears their ads' places.
    """
    phone = lock(customer)
    _record([customer.pk], purpose, False, channel, wording, at, address)
    _act_on_withdrawal({customer.pk: phone}, purpose, at)
    customer.refresh_from_db()


@transaction.atomic
def stop(phone: str, *, channel: Channel, wording: str, at: datetime) -> Customer | None:
    """An opt-out from a phone, which holds whether or not it is a customer's."""
    customer = lock_by_phone(phone)
    Signup.objects.filter(phone=phone).delete()
    if customer:
        record_withdrawal(customer, Purpose.TEXTS, channel=channel, wording=wording, at=at)
    else:
        suppression.suppress([phone], at=at)
    return customer


@transaction.atomic
def start(phone: str, *, channel: Channel, wording: str, at: datetime) -> Customer | None:
    """Undo a STOP or a pause. None for a phone that never joined, as START agrees to no terms."""
    customer = lock_by_phone(phone)
    suppression.lift(phone)
    joined = ConsentRecord.objects.filter(purpose=Purpose.TEXTS, granted=True)
    if customer is None or not joined.filter(customer=customer).exists():
        return None
    if not customer.text_consent:
        if is_too_young(customer.age_band, Carrier.load()):
            return None
        grant(customer, Purpose.TEXTS, channel=channel, wording=wording, at=at)
    resume(customer, at=at)
    return customer


def pause(customer: Customer, *, at: datetime | None = None) -> None:
    """No ads and no locating until `resume`. The consents stay as they are."""
    _set_pause(customer, Pause.Kind.PAUSED, True, at or timezone.now())


def resume(customer: Customer, *, at: datetime | None = None) -> None:
    _set_pause(customer, Pause.Kind.PAUSED, False, at or timezone.now())


def hold(customer: Customer, *, at: datetime | None = None) -> None:
    """Like a pause, but ours: a reply of theirs may be an opt-out, and a person must read it."""
    _set_pause(customer, Pause.Kind.HELD, True, at or timezone.now())


def release(customer: Customer, *, at: datetime | None = None) -> None:
    _set_pause(customer, Pause.Kind.HELD, False, at or timezone.now())


@transaction.atomic
def _set_pause(customer: Customer, kind: Pause.Kind, on: bool, at: datetime) -> None:
    """Each kind is named after the customer's flag for it."""
    phone = lock(customer)
    if getattr(customer, kind) == on:
        return
    setattr(customer, kind, on)
    customer.save(update_fields=[kind.value])
    if on:
        customer.pauses.create(kind=kind, started_at=at)
        _stop_ads_and_tracking({customer.pk: phone})
    else:
        customer.pauses.filter(kind=kind, ended_at=None).update(ended_at=at)


@transaction.atomic
def import_answers(customer_ids: Collection[int], *, granted: bool, at: datetime) -> set[int]:
    """Take a file's yes or no as the answer for both purposes. Only a change is recorded.

    Returns those whose yes was ignored, because they have opted out or are too young.
    For a no, call `allocation.withdrawals.import_refusals`, which also clears their ads' places.
    """
    rows = sql.rows(
        f"""
        SELECT id, phone, text_consent, location_consent, EXISTS (
            SELECT FROM {ConsentRecord._meta.db_table} WHERE customer_id = c.id AND NOT granted)
        FROM {Customer._meta.db_table} c
        WHERE id = ANY(%(ids)s) AND phone IS NOT NULL
            AND (text_consent <> %(granted)s OR location_consent <> %(granted)s)
        ORDER BY id FOR NO KEY UPDATE
        """,
        {"ids": list(customer_ids), "granted": granted},
    )
    opted_out = set()
    if granted:
        stopped = suppression.suppressed(row[1] for row in rows)
        opted_out = {id_ for id_, phone, *_, withdrew in rows if withdrew or phone in stopped}
        carrier = Carrier.load()
        if bands := [band for band in Customer.AgeBand.values if is_too_young(band, carrier)]:
            too_young = Customer.objects.filter(pk__in=[row[0] for row in rows], age_band__in=bands)
            opted_out.update(too_young.values_list("pk", flat=True))

    said = _IMPORTED.format("agreed" if granted else "do not agree")
    for column, purpose in enumerate(FLAGS):
        changing = {
            id_: phone
            for id_, phone, *flags in rows
            if flags[column] != granted and id_ not in opted_out
        }
        _record(list(changing), purpose, granted, Channel.IMPORT, said, at)
        if not granted:
            _act_on_withdrawal(changing, purpose, at)
    return opted_out


def import_new(customer_ids: Sequence[int], *, at: datetime) -> None:
    """The proof for customers who were just added with both flags set, on phones not suppressed."""
    for purpose in FLAGS:
        _record(customer_ids, purpose, True, Channel.IMPORT, _IMPORTED.format("agreed"), at)


def is_too_young(age_band: int | None, carrier: Carrier) -> bool:
    """Whether everyone in that band is under the least age to join."""
    if age_band is None:
        return False
    next_band = min((band for band in Customer.AgeBand.values if band > age_band), default=None)
    return next_band is not None and next_band <= carrier.min_join_age


def check_age(customer: Customer) -> None:
    if is_too_young(customer.age_band, carrier := Carrier.load()):
        detail = gettext("Offers are only for people aged %(age)s or over.")
        raise Refusal("too_young", detail % {"age": carrier.min_join_age}, status=403)


def lock(customer: Customer) -> str:
    """Hold and reread the row, and give its phone number. An erased customer is refused."""
    customer.refresh_from_db(from_queryset=Customer.objects.select_for_update(no_key=True))
    if customer.phone is None:
        raise Refusal("erased", gettext("This customer's data has been erased."), status=410)
    return customer.phone


def lock_by_phone(phone: str) -> Customer | None:
    return Customer.objects.select_for_update(no_key=True).filter(phone=phone).first()


def ip_address(text: str) -> str | None:
    """A proxy may pass on anything, and that must not stop a change of consent."""
    try:
        return str(ipaddress.ip_address(text.partition("%")[0]))
    except ValueError:
        return None


def _record(
    customer_ids: Sequence[int],
    purpose: Purpose,
    granted: bool,
    channel: Channel,
    wording: str,
    at: datetime,
    address: str = "",
) -> None:
    facts = (purpose, granted, channel, wording.replace("\0", ""), at, ip_address(address))
    ids, flag = list(customer_ids), FLAGS[purpose]
    sql.execute(
        f"""
        INSERT INTO {ConsentRecord._meta.db_table}
            (customer_id, purpose, granted, channel, wording, at, address)
        SELECT unnest(%s::bigint[]), %s, %s, %s, %s, %s, %s::inet;
        UPDATE {Customer._meta.db_table} SET {flag} = %s WHERE id = ANY(%s) AND {flag} <> %s
        """,
        [ids, *facts, granted, ids, granted],
    )


def _act_on_withdrawal(phones: dict[int, str], purpose: Purpose, at: datetime) -> None:
    if purpose == Purpose.LOCATION:
        Visit.objects.filter(customer__in=phones).delete()
    _stop_ads_and_tracking(phones)
    if purpose == Purpose.TEXTS:
        suppression.suppress(phones.values(), at=at)


def _stop_ads_and_tracking(phones: dict[int, str]) -> None:
    """Cancel the waiting ads of these customers, by id, and forget where they are."""
    outbox.cancel_ads(list(phones.values()))
    presence.forget(phones)
    LastGeofenceEvent.objects.filter(customer__in=phones).delete()
