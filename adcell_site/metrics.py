"""Prometheus metrics. They are read from PostgreSQL, so any web worker gives the same answer."""

import math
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
from places.models import Cell
from reports.feed import faults as feed_faults
from reports.feed import resolution
from reports.feed import totals as feed_totals
from reports.totals import reading
from reports.totals.models import DayTotal
from workflows import outside_faults
from workflows.feed.kafka import status as kafka_status
from workflows.sms import inbox


class MetricsView(APIView):
    key_kinds = [ApiKey.Kind.METRICS]

    @extend_schema(exclude=True)
    def get(self, request: Request) -> HttpResponse:
        return HttpResponse(generate_latest(_Readings(timezone.now())), CONTENT_TYPE_PLAIN_0_0_4)


class _Readings(Collector):
    def __init__(self, at: datetime) -> None:
        self._at, self._carrier = at, Carrier.load()

    def collect(self) -> Iterator[Metric]:
        yield from self._today()
        yield from self._tables()
        yield from self._outbox()
        yield from self._feed_today()
        yield from self._feed_now()
        yield from self._kafka()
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
        outside = GaugeMetricFamily("adcell_outside_fault", "1 if it has one.", labels=["service"])
        for service, fault in outside_faults.current(self._carrier).items():
            outside.add_metric([service], bool(fault))
        yield outside

    def _today(self) -> Iterator[Metric]:
        today = months.day_of(self._at, self._carrier.zone)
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

    def _feed_today(self) -> Iterator[Metric]:
        midnight = self._at.astimezone(self._carrier.zone).replace(hour=0, minute=0, fold=0)
        today = feed_totals.since(midnight, at=self._at)
        events = CounterMetricFamily("adcell_feed_events", "Since midnight.", labels=["outcome"])
        for outcome in feed_totals.OUTCOMES:
            events.add_metric([outcome], getattr(today, outcome))
        yield events
        yield CounterMetricFamily("adcell_feed_stays", "Found since midnight.", today.queries)
        late = today.late_queries
        yield CounterMetricFamily("adcell_feed_late_stays", "Of those, too old for an ad.", late)

    def _feed_now(self) -> Iterator[Metric]:
        recent = feed_totals.since(self._at - feed_faults.LAG_WINDOW, at=self._at)
        worst_lag = recent.worst_lag_seconds if recent.accepted else None
        for name, meaning, value in (
            ("lag_seconds", "Mean age on arrival", recent.mean_lag_seconds),
            ("worst_lag_seconds", "Greatest age on arrival", worst_lag),
            ("usual_error_meters", "Mean over the events", recent.usual_error_m),
        ):
            help_text = f"{meaning}, in the last 5 minutes. NaN if no event was used."
            yield GaugeMetricFamily(
                f"adcell_feed_{name}", help_text, math.nan if value is None else value
            )
        silence = self._age(feed_totals.last_event(at=self._at))
        yield GaugeMetricFamily(
            "adcell_feed_silence_seconds", "Since the last event's minute.", silence
        )
        found = feed_faults.current(self._carrier, at=self._at)
        states = GaugeMetricFamily("adcell_feed_fault", "1 while Health warns.", labels=["fault"])
        for code in feed_faults.CODES:
            states.add_metric([code], code in found)
        yield states
        yield GaugeMetricFamily("adcell_cells", "In the table.", Cell.objects.count())
        missed = len(resolution.missed_places(self._carrier, at=self._at))
        yield GaugeMetricFamily("adcell_places_too_small", "For the feed, or beyond it.", missed)

    def _kafka(self) -> Iterator[Metric]:
        """Absent where Kafka is not in use, so that its alerts stay quiet there."""
        if status := kafka_status.current(self._at):
            behind = status.behind.total_seconds()
            yield GaugeMetricFamily("adcell_kafka_consumers", "That are running.", status.running)
            yield GaugeMetricFamily("adcell_kafka_fault", "1 if any has one.", bool(status.fault))
            yield GaugeMetricFamily("adcell_kafka_backlog", "Records waiting.", status.backlog)
            yield GaugeMetricFamily("adcell_kafka_behind_seconds", "The oldest's age.", behind)

    def _age(self, then: datetime | None) -> float:
        """What never happened is infinitely old, so that an alert on its age fires."""
        return (self._at - then).total_seconds() if then else float("inf")


_FIGURES = {
    "spend": "Charges for ads, less refunds.",
    "fees": "Success fees.",
    "refunds": "Ads that were refunded.",
    "redemptions": "Ad numbers that were redeemed.",
}
