"""What a consumer has done, as the database shows it."""

from django.db.models import Sum
from django.utils import timezone

from customers.models import FeedCount
from workflows.feed.kafka import status


def counted(name):
    return FeedCount.objects.aggregate(total=Sum(name, default=0))["total"]


def fault():
    current = status.current(timezone.now())
    return current.fault if current else ""
