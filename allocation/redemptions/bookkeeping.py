"""The ledger entries of a redemption and of its void, for every channel."""

from datetime import datetime
from decimal import Decimal

from advertisers import reputation
from advertisers.billing import ledger
from advertisers.models import Store
from allocation.decisions.models import Ad
from allocation.redemptions import confirmations
from allocation.redemptions.models import Channel, Redemption
from common import months
from common.models import Carrier
from customers import plans, points
from customers.models import Customer


def lock(ad: Ad) -> Ad:
    """The ad and its customer, read again under their locks."""
    ledger.keep_open()
    customer = Customer.objects.select_for_update(no_key=True).get(pk=ad.customer_id)
    ad = Ad.objects.select_for_update(no_key=True).get(pk=ad.pk)
    ad.customer = customer
    return ad


def book(
    ad: Ad,
    *,
    store: Store,
    amount: Decimal | None,
    receipt_reference: str = "",
    channel: Channel,
    taken_at: datetime,
    carrier: Carrier,
    at: datetime,
) -> Redemption:
    """Redeem a locked ad: the store pays the fee, and the customer gets the points."""
    day = months.day_of(taken_at, carrier.zone)
    plan = plans.plan_in(ad.customer, day.replace(day=1))
    redemption = Redemption.objects.create(
        ad=ad,
        store=store,
        confirmation_number=confirmations.mark_of(ad.customer_id).new_number(),
        amount=amount,
        receipt_reference=receipt_reference,
        fee=ad.success_fee,
        points=points.earned(plan, amount, carrier=carrier),
        channel=channel,
        at=taken_at,
        recorded_at=at,
        # A purchase that the store hid is no credit to it.
        tally_day=None if channel == Channel.COMPLAINT else day,
    )
    _post(redemption, sign=1, at=taken_at)
    if redemption.tally_day:
        reputation.count_redemption(store, day=day)
    return redemption


def reverse(redemption: Redemption, *, at: datetime) -> None:
    redemption.voided_at = at
    redemption.save(update_fields=["voided_at"])
    # An offline till's clock may be ahead, and a refund must not go on a bill before its fee.
    _post(redemption, sign=-1, at=max(at, redemption.at))
    if redemption.tally_day:
        reputation.discount_redemption(redemption.store, day=redemption.tally_day)


def balance(ad: Ad, *, carrier: Carrier, at: datetime) -> int:
    return points.balance(ad.customer, month=months.month_of(at, carrier.zone), carrier=carrier)


def _post(redemption: Redemption, *, sign: int, at: datetime) -> None:
    ad, month = redemption.ad, ledger.open_month(at)
    ledger.post_fee(
        sign * redemption.fee,
        campaign_id=ad.campaign_id,
        ad_id=ad.pk,
        redemption_id=redemption.pk,
        month=month,
        at=at,
    )
    points.post(
        sign * redemption.points,
        customer=ad.customer,
        redemption_id=redemption.pk,
        month=month,
        at=at,
    )
