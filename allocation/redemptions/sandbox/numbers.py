"""Making, listing and forgetting an advertiser's test numbers. `till` redeems them."""

from datetime import datetime, timedelta

from django.db import models, transaction

from advertisers import texts
from advertisers.models import Advertiser, Campaign, Store
from allocation.numbers import ad_numbers
from allocation.redemptions import confirmations
from allocation.redemptions.models import Channel
from allocation.redemptions.rules import State
from allocation.redemptions.sandbox.models import SandboxAd, SandboxRedemption
from common import months
from common.db import locks
from common.errors import Refusal
from common.limits import OFFLINE_REDEMPTIONS_PER_BATCH
from common.models import Carrier
from customers.models import SandboxPhone

MOST = 1_000  # for one advertiser
MOST_AT_ONCE = OFFLINE_REDEMPTIONS_PER_BATCH
KEPT_FOR = timedelta(days=30)  # after it expires
# Till software that knows nothing of tests still shows the offer to its cashier.
WARNING = "TEST, give no discount."
_NO_OFFER = "This number only tries the till."
_TILL_CODE = "TEST"


def of(advertiser: Advertiser) -> models.QuerySet[SandboxAd]:
    """The advertiser's test numbers, newest first."""
    found = SandboxAd.objects.filter(advertiser=advertiser).order_by("-pk")
    return found.select_related("store", "campaign").prefetch_related("redemptions")


@transaction.atomic
def make(
    advertiser: Advertiser,
    *,
    state: str = State.GOOD,
    count: int = 1,
    store: Store | None = None,
    campaign: Campaign | None = None,
    offer: str = "",
    at: datetime,
) -> list[SandboxAd]:
    """Make `count` test numbers, which only `store` takes if one is given.

    They carry a `campaign`'s till code, and its offer or the approved `offer` that is given.
    """
    locks.hold_until_commit(f"test numbers of {advertiser.pk}")
    if of(advertiser).count() + count > MOST:
        detail = f"An account can have {MOST:,} test numbers. Delete them first."
        raise Refusal("too_many_test_numbers", detail, status=409)
    carrier, named = Carrier.load(), store or first_store(advertiser)
    valid_for = timedelta(days=carrier.ad_valid_days)
    sent_at = at - valid_for - timedelta(days=1) if state == State.EXPIRED else at
    terms = {
        "advertiser": advertiser,
        "campaign": campaign,
        "store": named,
        "any_store": store is None,
        "offer": f"{WARNING} {_approved_offer(campaign, offer, named) or _NO_OFFER}",
        "till_code": campaign.till_code if campaign else _TILL_CODE,
        "at": sent_at,
        "expires_at": months.start_of(months.day_of(sent_at, named.zone) + valid_for, named.zone),
        "refunded_at": at if state == State.WITHDRAWN else None,
    }
    ads = [SandboxAd(number=ad_numbers.new_test_number(), **terms) for _ in range(count)]
    SandboxAd.objects.bulk_create(ads)
    if state == State.USED:
        used = {"store": named, "channel": Channel.TILL, "at": at, "recorded_at": at}
        SandboxRedemption.objects.bulk_create(new_redemption(ad, **used) for ad in ads)
    return ads


def new_redemption(ad: SandboxAd, **purchase: object) -> SandboxRedemption:
    """An unsaved redemption of a test number, which costs and earns nothing."""
    number = confirmations.new_test_number()
    return SandboxRedemption(ad=ad, confirmation_number=number, fee=0, points=0, **purchase)


def first_store(advertiser: Advertiser) -> Store:
    """The open store that a test names, if none is chosen."""
    if store := advertiser.stores.filter(active=True).order_by("pk").first():
        return store
    raise Refusal("no_store", "Add a store first: a number is redeemed at one.", status=409)


def delete_all(advertiser: Advertiser) -> None:
    _delete(SandboxAd.objects.filter(advertiser=advertiser))


def forget_old(*, at: datetime) -> None:
    """Delete the test numbers that expired long ago, and the test phones whose time is up."""
    _delete(SandboxAd.objects.filter(expires_at__lt=at - KEPT_FOR))
    SandboxPhone.objects.filter(expires_at__lte=at).delete()


@transaction.atomic
def _delete(ads: models.QuerySet[SandboxAd]) -> None:
    # The lock waits for a till that is redeeming one, whose redemption is then deleted too.
    locked = list(ads.select_for_update().order_by("pk").values_list("pk", flat=True))
    SandboxAd.objects.filter(pk__in=locked).delete()


def _approved_offer(campaign: Campaign | None, offer: str, store: Store) -> str:
    """Blank unless the operator has read it: a test number's link is a page of the carrier's."""
    if not (campaign and campaign.is_approved and campaign.advertiser.is_approved):
        return ""
    name = campaign.advertiser.name
    return texts.with_store(offer or campaign.offer, store=store.printed_name, advertiser=name)
