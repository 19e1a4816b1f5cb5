"""While no text can leave, no ad is sold. The sender writes the fault, and the gate reads it."""

import math
import time
from collections.abc import Sequence
from datetime import datetime, timedelta

from common.db import revisions
from messaging import outbox
from messaging.gateways.base import SECONDS_BEFORE_A_TRIAL, SendResult
from messaging.models import GATEWAY_TOPIC, GatewayFault, Message
from messaging.statuses import Status

# A lost connection usually comes straight back, so at first it changes nothing.
SECONDS_BEFORE_SELLING_STOPS = 10
SECONDS_BEFORE_REFUNDS = 45
_STALLED_AFTER = timedelta(minutes=1)
_STALLED_ADS = 3  # fewer could all be for phones with troubles of their own
_UNDELIVERED_ADS = 20  # in a row, and to over half as many phones

_FAULT = revisions.Cached(GATEWAY_TOPIC, lambda: GatewayFault.objects.first())


def selling_stopped(revision: revisions.Revisions | None = None) -> bool:
    """Whether a gateway's fault stops the sale of ads. Given a `revision`, it makes no query."""
    fault = _FAULT.get(revision)
    return fault is not None and fault.stops_selling


def current() -> GatewayFault | None:
    return GatewayFault.objects.first()


def report(reason: str, *, stops_selling: bool = True, at: datetime) -> GatewayFault:
    state = {"reason": reason, "stops_selling": stops_selling}
    return GatewayFault.objects.update_or_create(
        id=1, defaults=state, create_defaults={**state, "since": at}
    )[0]


def clear() -> None:
    GatewayFault.objects.all().delete()


class FaultMonitor:
    """Turns what the sender sees of its gateway into the stored fault.

    Selling stops while failures keep coming. When none has come for a while, it starts again as a
    trial, since only a text can show that a refused or silent account works.
    """

    def __init__(self) -> None:
        self._since: float | None = None
        self._failed_at = self._refused_at = self._dropped_at = self._sent_at = -math.inf
        self._at_once = False
        self._written: tuple[str, bool] | None = None
        self._reported = ""  # heard in receipts, by this process or another
        self._reported_at = -math.inf
        self._judged_until: int | None = None  # the id of the last text whose receipt was judged

    def take_over(self) -> None:
        """With the sender's lock newly taken: a fault stored meanwhile is not the gateway's."""
        self._written = None

    def saw_failure(self, *, at_once: bool = False) -> None:
        self._failed_at = time.monotonic()
        self._at_once |= at_once

    def saw(self, results: Sequence[SendResult]) -> None:
        for result in results:
            if result.account_fault:
                self._refused_at = time.monotonic()
            if result.status == Status.SENT:
                self._sent_at = time.monotonic()
            else:
                self.saw_failure(at_once=result.account_fault or result.status == Status.UNKNOWN)

    def stall(self, at: datetime) -> str:
        """The fault to report if ads wait with no error, as under endless throttling."""
        if time.monotonic() - self._sent_at < _STALLED_AFTER.total_seconds():
            return ""
        queued = Message.objects.filter(status=Status.QUEUED, kind=Message.Kind.AD)
        if queued.filter(created_at__lt=at - _STALLED_AFTER)[:_STALLED_ADS].count() < _STALLED_ADS:
            return ""
        self.saw_failure()
        return "Ads are waiting, and the gateway has taken no text for a minute."

    def check_receipts(self) -> None:
        """Stop the selling if the gateway takes every ad, and then reports that it failed."""
        newest_first = Message.objects.order_by("-pk")
        if self._judged_until is None:
            self._judged_until = newest_first.values_list("pk", flat=True).first() or 0
        taken = newest_first.filter(kind=Message.Kind.AD, sent_at__isnull=False)
        # The run is counted back from a failure, since the newest ads have no receipt yet.
        if last := taken.filter(status=Status.FAILED, pk__gt=self._judged_until).first():
            self._judged_until = last.pk
            run = taken.filter(pk__lte=last.pk).values_list("phone", "status")[:_UNDELIVERED_ADS]
            phones = [phone for phone, status in run if status == Status.FAILED]
            if len(phones) == _UNDELIVERED_ADS and len(set(phones)) > _UNDELIVERED_ADS / 2:
                self._believe(f"The gateway takes ads, and delivers none. {last.reason}")

    def update(
        self, fault: str, *, warning: str, revision: revisions.Revisions, at: datetime
    ) -> None:
        now, stored = time.monotonic(), _FAULT.get(revision)
        state = (stored.reason, stored.stops_selling) if stored else ("", False)
        if self._written not in (None, state) and state[1]:
            self._believe(state[0])
        if not fault and now - self._reported_at < SECONDS_BEFORE_A_TRIAL:
            fault = self._reported

        stops = self._stops_selling(fault, now)
        self._written = (fault or warning, stops)
        if self._written != state:
            if fault or warning:
                report(fault or warning, stops_selling=stops, at=at)
            else:
                clear()
        if stops and self._refunds_are_due(now):
            outbox.fail_queued_ads(fault)
            self._dropped_at = now

    def _believe(self, reported: str) -> None:
        self._reported = reported
        self._reported_at = self._refused_at = time.monotonic()
        self.saw_failure(at_once=True)

    def _stops_selling(self, fault: str, now: float) -> bool:
        if not fault:
            self._since, self._at_once, self._refused_at = None, False, -math.inf
            return False
        if self._since is None:
            self._since = self._failed_at = now
        has_lasted = self._at_once or now - self._since >= SECONDS_BEFORE_SELLING_STOPS
        return has_lasted and now - self._failed_at < SECONDS_BEFORE_A_TRIAL

    def _refunds_are_due(self, now: float) -> bool:
        assert self._since is not None
        if self._refused_at > self._dropped_at:
            return True
        is_hopeless = self._refused_at > -math.inf or now - self._since >= SECONDS_BEFORE_REFUNDS
        return is_hopeless and now - self._dropped_at >= 1
