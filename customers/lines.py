"""Leaving a phone number and taking one. Nothing of one holder's may reach the next.

Texts, codes, requests to join and the network's tokens are all kept by number. So whoever closes
a line or changes a number comes through here, in a transaction, with those customers locked.
"""

from collections.abc import Collection, Mapping
from datetime import datetime

from django.db.models import Case, F, When

from common.db import bulk, sql
from common.phones import all_forms
from customers import consent, events
from customers.consent import Channel
from customers.models import Code, Customer, FormerNumber, Pause, SandboxPhone, Signup, Subscription
from messaging import digests, holders, suppression

_CUSTOMERS = Customer._meta.db_table
_UNREAD = "A reply that may be an opt-out was still unread when the line closed."

Phones = Mapping[int, str]  # by the customer's row id


def lock(customer_ids: Collection[int]) -> dict[int, str]:
    """Lock these customers, and return the phones of those whose lines are open."""
    holders.stop_inbox()
    rows = Customer.objects.filter(bulk.among("pk", customer_ids)).order_by("pk")
    phones = rows.select_for_update(no_key=True).values_list("pk", "phone")
    return {id_: phone for id_, phone in phones if phone}


def close(phones: Phones, *, at: datetime) -> None:
    """End these lines. Call `allocation.withdrawals.close_lines`, which also clears ads' places."""
    if unread := holders.with_unread_opt_out(phones.values()):
        consent.stop_many(
            {id_: phone for id_, phone in phones.items() if phone in unread},
            channel=Channel.SMS,
            wording=_UNREAD,
            at=at,
        )
    consent.end(phones, at=at)
    _leave(phones, line_closed=True, at=at)
    holders.drop_waiting(phones)
    holds = Pause.objects.filter(customer__in=phones, kind=Pause.Kind.HELD, ended_at=None)
    holds.update(ended_at=at)
    Customer.objects.filter(pk__in=phones).update(
        phone=None,
        phone_version=F("phone_version") + 1,
        imsi_digest=None,
        sim_changed_at=Case(When(imsi_digest=None, then=F("sim_changed_at")), default=at),
        held=False,
        closed_at=at,
    )
    events.record(phones, events.Kind.LEFT, channel=Channel.CLOSED, at=at)


def release(customer_ids: Collection[int], *, at: datetime) -> None:
    """Take these customers off their numbers, for `give` to put them on others.

    Release all before giving any, so that two customers can exchange numbers.
    """
    rows = Customer.objects.filter(bulk.among("pk", customer_ids), phone__isnull=False)
    if phones := {id_: phone for id_, phone in rows.values_list("pk", "phone") if phone}:
        consent.stop_ads_and_tracking(phones)
        _leave(phones, line_closed=False, at=at)
        rows.update(phone=None, phone_version=F("phone_version") + 1)


def give(phones: Phones, *, reopening: Collection[int], at: datetime) -> None:
    """Put customers who have no number on these. A closed line stays so, unless `reopening`."""
    rows = sql.rows(
        f"""
        UPDATE {_CUSTOMERS} c SET phone = given.phone, phone_since = %s, closed_at = NULL
        FROM unnest(%s::bigint[], %s::text[]) given(id, phone)
        WHERE c.id = given.id AND erased_at IS NULL AND (closed_at IS NULL OR c.id = ANY(%s))
        RETURNING c.id, c.phone
        """,
        [at, list(phones), list(phones.values()), list(reopening)],
    )
    given = dict(rows)
    _take_over(given, at)
    holders.forward_waiting(given)
    _keep_opt_outs(given, at)
    stopped = consent.with_own_stop(given)
    suppression.suppress([given[id_] for id_ in stopped], at=at)


def welcome(phones: Phones, *, at: datetime) -> None:
    """For customers who were just added on these numbers, some of which others may have had."""
    if used := freed(phones.values()):
        taken = {id_: phone for id_, phone in phones.items() if phone in used}
        Customer.objects.filter(bulk.among("pk", taken)).update(phone_since=at)
        _take_over(taken, at)
        _keep_opt_outs(taken, at)


def freed(phones: Collection[str], *, by_closing: bool = False) -> set[str]:
    """Those of `phones` that a customer has left, and that no customer has had since."""
    free = FormerNumber.objects.filter(free=True)
    return digests.among(phones, free.filter(line_closed=True) if by_closing else free, "digest")


def number_now(phone: str, *, held_at: datetime) -> str:
    """The number that its holder of that time has moved to since, or else the same."""
    left = FormerNumber.objects.filter(
        free=True,
        line_closed=False,
        digest__in=map(digests.digest, all_forms([phone])),
        customer__phone_since__gt=held_at,
    )
    return left.values_list("customer__phone", flat=True).last() or phone


def forget_requests(phones: Collection[str]) -> None:
    """Void these numbers' texted codes, requests to join and confirmations as test phones."""
    forms = all_forms(phones)
    Signup.objects.filter(phone__in=forms).delete()
    Code.objects.filter(phone__in=forms).delete()
    _forget_test_phones(forms)


def forget_former_numbers() -> None:
    """For when the phone key is lost, so that no digest can match."""
    FormerNumber.objects.all().delete()


def _leave(phones: Phones, *, line_closed: bool, at: datetime) -> None:
    holders.detach(phones)
    forget_requests(phones.values())
    Subscription.objects.filter(customer__in=phones, retired=False).update(retired=True, due_at=at)
    digests.pin_key()
    rows = ((id_, digests.digest(phone), line_closed) for id_, phone in phones.items())
    bulk.copy(FormerNumber, ["customer", "digest", "line_closed"], rows)


def _take_over(phones: Phones, at: datetime) -> None:
    """Clear what came while the numbers were nobody's, which may be their last holders' doing."""
    forms = all_forms(phones.values())
    holders.forget_ownerless(forms)
    Code.objects.filter(phone__in=forms, purpose=Code.Purpose.LOGIN).delete()
    _forget_test_phones(forms)
    former = FormerNumber.objects.filter(free=True, digest__in=map(digests.digest, forms))
    former.filter(customer=None).delete()
    former.update(free=False)


def _forget_test_phones(forms: Collection[str]) -> None:
    """An unconfirmed one stays, or whoever typed a stranger's number would see their line close."""
    SandboxPhone.objects.filter(phone__in=forms, confirmed=True).delete()


def _keep_opt_outs(phones: Phones, at: datetime) -> None:
    """An opt-out stays on its number, and binds the new holder until they themselves lift it."""
    if stopped := suppression.suppressed(phones.values()):
        # Whoever is confirming a request to join is lifting it now.
        joining = Signup.objects.filter(phone__in=stopped, expires_at__gt=at).values("phone")
        bound = Customer.objects.filter(phone__in=stopped)
        bound = bound.exclude(text_consent=False, phone__in=joining)
        ids = set(bound.values_list("pk", flat=True)) - consent.with_own_stop(phones)
        wording = "This number was on the list of opt-outs."
        consent.stop_many(
            {id_: phones[id_] for id_ in ids}, channel=Channel.NUMBER, wording=wording, at=at
        )
