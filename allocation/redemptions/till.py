"""What a store can do with an ad number, through any channel.

A refusal is logged, and a wrong guess counted, before it is raised. So a caller inside a
transaction must catch the `Refusal` there, or the rollback would forget both.

A test number passes the same checks, and then goes to the sandbox's books. Nothing logs it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Q

from advertisers.models import Store
from allocation.decisions import fee_tallies
from allocation.numbers import ad_numbers, base32
from allocation.redemptions import amounts, bookkeeping, finding, rules, texts
from allocation.redemptions.models import VOID_NOTE_LENGTH, Channel, Lookup
from allocation.redemptions.sandbox import bookkeeping as sandbox
from allocation.redemptions.sandbox.models import AnyAd, AnyRedemption, SandboxAd, SandboxRedemption
from common import audit_log, limits
from common.errors import Refusal
from common.models import Carrier
from common.throttles import Throttle

VALID = "valid"
_FROM_PROGRAMS = (Channel.API, Channel.OFFLINE)
_GUESSES = Throttle("wrong ad numbers", attempts=30, per=timedelta(minutes=10))
_GUESSES_KEPT_FOR = timedelta(days=90)


def check(*, store: Store, ad_number: str, channel: Channel, at: datetime) -> AnyAd:
    """The ad, if the store could redeem it now. The number is not used up."""
    ad = _find(ad_number, store=store, channel=channel, at=at)
    with _logging_refusal(ad, store=store, channel=channel, at=at):
        rules.check_redeemable(ad, store=store, at=at)
    _log(ad, VALID, store=store, channel=channel, at=at)
    return ad


def redeem(
    *,
    store: Store,
    ad_number: str,
    amount: Decimal | None = None,
    receipt_reference: str = "",
    channel: Channel,
    at: datetime,
    taken_at: datetime | None = None,
    cashier: str = "",
    shown_at: datetime | None = None,
) -> AnyRedemption:
    """Confirm a customer's visit: once for each ad, with the fee, the points and a text.

    `taken_at` is for a number that was taken offline. Sent again, it gets the same redemption.
    `shown_at` is when a page showed the offer: it cannot bring back a visit undone since then.
    """
    carrier = Carrier.load()
    with sandbox.marking_refusals(ad_numbers.is_test(ad_number)):
        if channel not in _FROM_PROGRAMS:
            amounts.check(amount, carrier)
        given, amount = amount, amounts.rounded(amount, carrier)
        _check_line(receipt_reference, "receipt_reference", longest=limits.RECEIPT_REFERENCE_LENGTH)
    ad = _find(ad_number, store=store, channel=channel, at=at)
    with _logging_refusal(ad, store=store, channel=channel, at=at), transaction.atomic():
        ad = _lock(ad)
        if taken_at:
            same = ad.redemptions.filter(store=store, channel=channel, at=taken_at)
            # An earlier release stored the amount as it was given.
            same = same.filter(
                Q(amount=amount) | Q(amount=given), receipt_reference=receipt_reference
            )
            if earlier := same.filter(voided_at=None).first():
                return earlier
            # Otherwise a till that retries its list would bring back what was voided and reopened.
            if channel == Channel.OFFLINE and same.filter(reopened=True).exists():
                detail = "This very purchase was sent before, and has been voided since."
                raise Refusal("voided", detail, status=409)
            rules.check_offline_time(ad, taken_at=taken_at, at=at)
        rules.check_redeemable(ad, store=store, at=taken_at or at)
        if shown_at and ad.redemptions.filter(voided_at__gt=shown_at).exists():
            detail = "This visit was undone after this page was opened. Confirm only a new one."
            raise Refusal("undone_since", detail, status=409)
        purchase: dict[str, Any] = {
            "store": store,
            "amount": amount,
            "receipt_reference": receipt_reference,
            "cashier": cashier,
            "channel": channel,
            "taken_at": taken_at or at,
        }
        if isinstance(ad, SandboxAd):
            return sandbox.book(ad, **purchase, at=at)
        redemption = bookkeeping.book(ad, **purchase, carrier=carrier, at=at)
        texts.confirmed(redemption, carrier=carrier, at=at)
        return redemption


@transaction.atomic
def void(
    *,
    store: Store,
    confirmation_number: str,
    actor: object,
    at: datetime,
    reopen: bool = False,
    reason: str = "",
    note: str = "",
    from_a_page: bool = False,
) -> AnyRedemption:
    """Reverse a redemption's fee and points, once. With `reopen`, its number can be used again.

    A number can also be reopened by a later call, while the time to void lasts. But a page that
    asks for anything other than what was done is out of date, and is refused.
    """
    carrier = Carrier.load()
    redemption = find_redemption(confirmation_number, store=store)
    with sandbox.marking_refusals(redemption.is_test):
        _check_line(note, "note", longest=VOID_NOTE_LENGTH)
        ad: Any = _lock(redemption.ad)
        redemption.refresh_from_db()
        redemption.ad = ad
        as_asked = (redemption.void_reason, redemption.reopened) == (reason, reopen)
        if redemption.voided_at and from_a_page and not as_asked:
            why = redemption.get_void_reason_display() or "No reason was given"
            detail = f"This visit was already undone, so nothing has changed. {why}."
            raise Refusal("already_voided", detail, status=409)
        if redemption.voided_at and (redemption.reopened or not reopen):
            return redemption
        rules.check_voidable(redemption, at=at, carrier=carrier)
    redemption.reopened = reopen
    if not redemption.voided_at:
        redemption.voided_by = str(actor)[:254]
        redemption.void_reason, redemption.void_note = reason, note
    if isinstance(redemption, SandboxRedemption):
        sandbox.reverse(redemption, at=at)
    elif redemption.voided_at:
        with fee_tallies.following([ad]):
            redemption.save(update_fields=["reopened"])
        audit_log.record(actor=actor, action="reopened", subject=redemption)
    else:
        bookkeeping.reverse(redemption, at=at)
        audit_log.record(
            actor=actor, action="voided", subject=redemption, reason=reason, reopen=reopen
        )
        texts.voided(redemption, carrier=carrier, at=at)
    return redemption


def find_redemption(confirmation_number: str, **where: Any) -> AnyRedemption:
    """The redemption with this number that meets the filter `where`, or a refusal."""
    if redemption := finding.redemption(confirmation_number, **where):
        return redemption
    detail = "This store has no redemption with that confirmation number."
    raise Refusal("unknown_confirmation_number", detail, status=404)


def forget_old_guesses(*, at: datetime) -> None:
    Lookup.objects.filter(ad=None, at__lt=at - _GUESSES_KEPT_FOR).delete()


def _find(typed: str, *, store: Store, channel: Channel, at: datetime) -> AnyAd:
    is_test = ad_numbers.is_test(typed)
    # Counted apart, so that a vendor's trials cannot lock the store's real till.
    guesser = f"tests of {store.pk}" if is_test else store.pk
    # A store that has locked itself out can still ring the operator.
    limited = channel != Channel.OPERATOR
    with sandbox.marking_refusals(is_test):
        if not store.active:
            detail = "This store is marked as closed, so it cannot take ad numbers."
            raise Refusal("store_closed", detail, status=409)
        if limited:
            _GUESSES.check(guesser, at=at)
        try:
            if ad := finding.ad(typed, store__advertiser=store.advertiser_id):
                return ad
            raise base32.unknown_number()
        except Refusal as refusal:
            if limited:
                _GUESSES.take(guesser, at=at)
            if not is_test:
                _log(None, refusal.code, store=store, channel=channel, at=at)
            raise


def _lock(ad: AnyAd) -> AnyAd:
    return sandbox.lock(ad) if isinstance(ad, SandboxAd) else bookkeeping.lock(ad)


def _log(ad: AnyAd | None, outcome: str, *, store: Store, channel: Channel, at: datetime) -> None:
    if not isinstance(ad, SandboxAd):
        Lookup.objects.create(store=store, ad=ad, outcome=outcome, channel=channel, at=at)


@contextmanager
def _logging_refusal(ad: AnyAd, *, store: Store, channel: Channel, at: datetime) -> Iterator[None]:
    try:
        with sandbox.marking_refusals(ad.is_test):
            yield
    except Refusal as refusal:
        _log(ad, refusal.code, store=store, channel=channel, at=at)
        raise


def _check_line(text: str, field: str, *, longest: int) -> None:
    if len(text) > longest or not text.isprintable():
        detail = f"A {field.replace('_', ' ')} is one line of at most {longest} characters."
        raise Refusal(f"invalid_{field}", detail)
