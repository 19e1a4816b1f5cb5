"""Feeding stores' reputations with the number of ads that named each."""

from datetime import datetime, timedelta

from django.db.models import Count, Max, Q

from advertisers import reputation
from advertisers.models import Store, StoreDay
from allocation.decisions.models import Ad

# Long enough for late ads, and for the receipts that get an ad refunded.
_RECOUNTED = timedelta(days=2)


def refresh(*, at: datetime) -> None:
    """Count the latest days' ads, and let every store's old events fade."""
    last = StoreDay.objects.filter(ads__gt=0).aggregate(last=Max("day"))["last"]
    ads = Ad.objects.filter(day__gte=last - _RECOUNTED) if last else Ad.objects.all()
    delivered = Count("pk", filter=Q(refunded_at=None))
    reputation.count_ads(ads.values_list("store", "day").annotate(ads=delivered))
    reputation.reassess(Store.objects.values_list("pk", flat=True), at=at)
