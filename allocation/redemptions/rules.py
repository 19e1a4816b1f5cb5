"""When a number can be redeemed or voided, and what a cashier is told if it cannot."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db import models

from advertisers.models import Store
from allocation.redemptions.models import Complaint, VoidReason
from allocation.redemptions.sandbox.models import AnyAd, AnyRedemption
from common.errors import Refusal
from common.models import Carrier

_CLOCK_SKEW = timedelta(minutes=5)
_OFFLINE_DAYS = 7


class State(models.TextChoices):
    """Whether an ad number can still be used, and if not, why."""

    GOOD = "good"
    EXPIRED = "expired"
    USED = "used", "Already used"
    WITHDRAWN = "withdrawn"


def state_of(ad: AnyAd, *, at: datetime) -> State:
    if spent_by(ad.redemptions.all()):
        return State.USED
    if is_withdrawn(ad):
        return State.WITHDRAWN
    return State.EXPIRED if at >= ad.expires_at else State.GOOD


def spent_by(redemptions: Iterable[AnyRedemption]) -> AnyRedemption | None:
    """Of one ad's redemptions, the one that used up its number. None if the number is free."""
    last = max(redemptions, key=lambda redemption: redemption.pk, default=None)
    return None if last is None or last.reopened else last


def is_withdrawn(ad: AnyAd) -> bool:
    """Whether the ad was refunded as one that surely never reached its customer."""
    return bool(ad.refunded_at) and not ad.maybe_sent


def check_redeemable(ad: AnyAd, *, store: Store, at: datetime) -> None:
    last = spent_by(ad.redemptions.select_related("store"))
    if last and last.voided_at:
        detail = (
            f"This ad number was redeemed and then voided on {_when(last.voided_at, store)}. "
            "It cannot be used again."
        )
        raise Refusal("voided", detail, status=409)
    if last:
        detail = f"This ad number was already used at {last.store} on {_when(last.at, store)}."
        raise Refusal("already_redeemed", detail, status=409)
    if is_withdrawn(ad):
        detail = "This ad never reached its customer, so its number was withdrawn."
        raise Refusal("withdrawn", detail, status=410)
    if at >= ad.expires_at:
        detail = f"This offer has expired. It was valid until {_when(ad.last_minute, store)}."
        raise Refusal("expired", detail, status=410)
    if not (ad.any_store or ad.store_id == store.pk):
        raise Refusal("wrong_store", f"This offer is valid only at {ad.store}.", status=409)


def check_offline_time(ad: AnyAd, *, taken_at: datetime, at: datetime) -> None:
    if taken_at > at + _CLOCK_SKEW:
        raise Refusal("time_in_future", "That time is in the future. Check the till's clock.")
    if taken_at < ad.at - _CLOCK_SKEW:
        detail = "That time is before the ad was sent. Check the till's clock."
        raise Refusal("time_before_ad", detail)
    if taken_at < at - timedelta(days=_OFFLINE_DAYS):
        detail = f"A number taken offline must be sent within {_OFFLINE_DAYS} days."
        raise Refusal("time_too_old", detail)


def voidable_until(redemption: AnyRedemption, carrier: Carrier) -> datetime | None:
    """None if it is voided already, or if the operator has upheld a complaint about it."""
    return None if redemption.voided_at else _changeable_until(redemption, carrier)


def check_voidable(redemption: AnyRedemption, *, at: datetime, carrier: Carrier) -> None:
    """Also for reopening the number of one that is voided already."""
    until = _changeable_until(redemption, carrier)
    if until is None:
        detail = "The operator upheld a complaint about this purchase, so it cannot be voided."
        raise Refusal("not_voidable", detail, status=409)
    if at >= until:
        detail = f"It is too late: this could be voided until {_when(until, redemption.store)}."
        raise Refusal("too_late_to_void", detail, status=409)


def still_voidable_until(
    redemption: AnyRedemption, *, at: datetime, carrier: Carrier
) -> datetime | None:
    """None if a void would be refused now, so that no page offers one."""
    until = voidable_until(redemption, carrier)
    return until if until and at < until else None


def is_correctable(undone: AnyRedemption, *, at: datetime, carrier: Carrier) -> bool:
    """A mistake can be confirmed again at its own time, while the time to void lasts.

    Once a later redemption of its ad has been undone too, that one has the last word.
    """
    if not undone.reopened or undone.void_reason != VoidReason.MISTAKE:
        return False
    later = undone.ad.redemptions.filter(pk__gt=undone.pk).exclude(voided_at=None)
    until = _changeable_until(undone, carrier)
    return until is not None and at < until and not later.exists()


def _changeable_until(redemption: AnyRedemption, carrier: Carrier) -> datetime | None:
    upheld = (c for c in redemption.ad.complaints.all() if c.status == Complaint.Status.UPHELD)
    if any(complaint.about_a_purchase for complaint in upheld):
        return None
    return _first_recorded_at(redemption) + timedelta(hours=carrier.void_hours)


def _first_recorded_at(redemption: AnyRedemption) -> datetime:
    """When this visit was first confirmed, so that correcting it buys no more time to void.

    A redemption corrects those of its ad that were undone only after its own time.
    """
    of_its_ad: Iterable[AnyRedemption] = redemption.ad.redemptions.all()
    undone = (r for r in of_its_ad if r.voided_at and max(r.at, r.voided_at) >= redemption.at)
    return min(each.recorded_at for each in (redemption, *undone))


def _when(at: datetime, store: Store) -> str:
    return f"{at.astimezone(store.zone):%b %-d at %H:%M %Z}"
