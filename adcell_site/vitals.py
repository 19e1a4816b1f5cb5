"""What both the admin's checks and the metrics read, so that the two agree."""

from datetime import datetime

from django.db.models import Max

from allocation.decisions.models import Decision
from allocation.tables.models import OPEN, TableBuild


def serving_build() -> TableBuild | None:
    serving = TableBuild.objects.filter(status=TableBuild.Status.SERVING)
    return serving.only("policy", "as_of").first()


def last_build_failed() -> bool:
    finished = TableBuild.objects.exclude(status__in=OPEN).order_by("pk")
    return finished.values_list("status", flat=True).last() == TableBuild.Status.FAILED


def last_visit() -> datetime | None:
    return Decision.objects.aggregate(at=Max("at"))["at"]
