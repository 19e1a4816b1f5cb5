"""Stores that void unusually often, which is how a store can avoid its fees.

A sale is an ad that the store redeemed. It is lost if the store voided it and it was never
confirmed again, so correcting a mistake does not count.
"""

import math
from collections import Counter
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Count, Exists, OuterRef, QuerySet

from advertisers.models import Store
from allocation.redemptions.models import Channel, Redemption

DAYS = 30
LEAST_LOST = 3
# Of a thousand honest stores, at most about one is marked by chance.
_SIGNIFICANCE = 0.001
# Added to the other stores' counts: while they are few, the usual rate is taken to be near 5%.
_PRIOR_LOST, _PRIOR_SALES = 5, 100


class VoidRate(NamedTuple):
    store: Store
    sales: int
    lost: int
    fees_avoided: Decimal
    reasons: list[tuple[str, int]]
    usual_rate: float  # at other advertisers' stores, so that a chain cannot hide its own
    p_value: float  # of losing this many or more at the usual rate

    @property
    def rate(self) -> float:
        return self.lost / self.sales

    @property
    def unusual(self) -> bool:
        return self.lost >= LEAST_LOST and self.p_value < _SIGNIFICANCE


def by_store(*, at: datetime) -> list[VoidRate]:
    """Each store that lost a sale, the least likely first."""
    recent = _by_stores().filter(at__gte=at - timedelta(days=DAYS))
    later = _by_stores().filter(ad=OuterRef("ad"), pk__gt=OuterRef("pk"))
    voids: dict[int, list[Redemption]] = {}
    for void in recent.filter(~Exists(later), voided_at__isnull=False):
        voids.setdefault(void.store_id, []).append(void)
    if not voids:
        return []
    counted = recent.values_list("store", "store__advertiser").annotate(Count("ad", distinct=True))
    sales: dict[int, int] = {}
    chain_sales: Counter[int] = Counter()
    chain_lost: Counter[int] = Counter()
    for store_id, advertiser_id, count in counted:
        sales[store_id] = count
        chain_sales[advertiser_id] += count
        chain_lost[advertiser_id] += len(voids.get(store_id, ()))
    all_sales, all_lost = chain_sales.total() + _PRIOR_SALES, chain_lost.total() + _PRIOR_LOST

    rates = []
    for store in Store.objects.filter(pk__in=voids).select_related("advertiser"):
        own, chain = voids[store.pk], store.advertiser_id
        usual = (all_lost - chain_lost[chain]) / (all_sales - chain_sales[chain])
        reasons = Counter(void.get_void_reason_display() or "No reason given" for void in own)
        rates.append(
            VoidRate(
                store=store,
                sales=sales[store.pk],
                lost=len(own),
                fees_avoided=sum((void.fee for void in own), Decimal(0)),
                reasons=reasons.most_common(),
                usual_rate=usual,
                p_value=_binomial_tail(len(own), sales[store.pk], usual),
            )
        )
    return sorted(rates, key=lambda rate: (not rate.unusual, rate.p_value, rate.store.pk))


def _binomial_tail(least: int, trials: int, rate: float) -> float:
    """P(X >= least). In logarithms, since (1 - rate) ** trials underflows for a busy store."""
    log_term, below = trials * math.log1p(-rate), 0.0
    for count in range(least):
        below += math.exp(log_term)
        log_term += math.log((trials - count) / (count + 1) * rate / (1 - rate))
    return max(1 - below, 0.0)


def _by_stores() -> QuerySet[Redemption]:
    """One that a complaint made was not the store's doing."""
    return Redemption.objects.exclude(channel=Channel.COMPLAINT)
