"""Prometheus metrics. They are read from PostgreSQL, so any web worker gives the same answer."""

from collections.abc import Iterator
from datetime import datetime

from django.db.models import Min
from django.http import HttpResponse
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from rest_framework.request import Request
from rest_framework.views import APIView

from adcell_site import vitals
from allocation.engine.reasons import QUERY_REASONS
from common import heartbeats, months
from common.models import ApiKey, Carrier
from messaging import faults
from messaging.models import Message
from reports.totals import reading
from reports.totals.models import DayTotal
from workflows.sms import inbox


class MetricsView(APIView):
    key_kinds = [ApiKey.Kind.METRICS]

    @extend_schema(exclude=True)
    def get(self, request: Request) -> HttpResponse:
        return HttpResponse(generate_latest(_Readings(timezone.now())), CONTENT_TYPE_PLAIN_0_0_4)


class _Readings(Collector):
    def __init__(self, at: datetime) -> None:
        self._at = at

    def collect(self) -> Iterator[Metric]:
        yield from self._today()
        yield from self._tables()
        yield from self._outbox()
        last = vitals.last_visit()
        soon = vitals.keys_expiring(self._at).count()
        yield GaugeMetricFamily("adcell_keys_expiring", "In 14 days, and not replaced.", soon)
        yield GaugeMetricFamily("adcell_feed_age_seconds", "Since the last visit.", self._age(last))
        beats = heartbeats.last_beats()
        ages = GaugeMetricFamily(
            "adcell_heartbeat_age_seconds", "Since it last worked.", labels=["process"]
        )
        for name in (heartbeats.WORKER, heartbeats.SENDER):
            ages.add_metric([name], self._age(beats.get(name)))
        yield ages

    def _today(self) -> Iterator[Metric]:
        today = months.day_of(self._at, Carrier.load().zone)
        total = DayTotal.objects.filter(day=today).first() or DayTotal()
        decisions = CounterMetricFamily("adcell_decisions", "Since midnight.", labels=["reason"])
        for reason in QUERY_REASONS:
            decisions.add_metric([reason], total.reasons.get(reason, 0))
        yield decisions
        figures = reading.by_day(today, today)[today]
        for name, meaning in _FIGURES.items():
            yield GaugeMetricFamily(f"adcell_today_{name}", meaning, float(getattr(figures, name)))

    def _tables(self) -> Iterator[Metric]:
        serving = vitals.serving_build()
        age = self._age(serving.as_of if serving else None)
        yield GaugeMetricFamily("adcell_tables_age_seconds", "Of the build that serves.", age)
        failed = vitals.last_build_failed()
        yield GaugeMetricFamily("adcell_last_build_failed", "1 if it did.", failed)

    def _outbox(self) -> Iterator[Metric]:
        queued = Message.objects.filter(status=Message.Status.QUEUED)
        stopped = faults.selling_stopped()
        down = stopped or bool(heartbeats.fault_of(heartbeats.SENDER))
        yield GaugeMetricFamily("adcell_gateway_down", "1 if it takes no texts.", down)
        yield GaugeMetricFamily("adcell_selling_stopped", "1 if the gateway is why.", stopped)
        troubled = faults.current() is not None
        yield GaugeMetricFamily("adcell_gateway_fault", "1 if any bind has one.", troubled)
        unread = inbox.awaiting_review().count()
        yield GaugeMetricFamily("adcell_replies_to_review", "In the operator's inbox.", unread)
        yield GaugeMetricFamily("adcell_outbox_queued", "Texts waiting to go.", queued.count())
        oldest = queued.aggregate(oldest=Min("created_at", default=self._at))["oldest"]
        yield GaugeMetricFamily("adcell_outbox_wait_seconds", "Of the oldest.", self._age(oldest))

    def _age(self, then: datetime | None) -> float:
        """What never happened is infinitely old, so that an alert on its age fires."""
        return (self._at - then).total_seconds() if then else float("inf")


_FIGURES = {
    "spend": "Charges for ads, less refunds.",
    "fees": "Success fees.",
    "refunds": "Ads that were refunded.",
    "redemptions": "Ad numbers that were redeemed.",
}
