"""Whether each moving part is moving. Every check reads a few rows, by an index."""

from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from django.conf import settings
from django.urls import reverse
from django.utils.timesince import timesince

from adcell_site import vitals
from advertisers import offer_links
from advertisers.models import Campaign
from common import clock, heartbeats
from common.models import Carrier
from customers import rewards
from messaging import faults
from messaging.languages.catalog import current_languages
from messaging.languages.sources import Part
from messaging.models import BUILT_IN, Message
from places.models import ClockNotice
from reports.feed import faults as feed_faults
from workflows import outside_faults
from workflows.feed.kafka import status as kafka_status

_SILENT_PROCESS = timedelta(minutes=2)
_SILENT_FEED = timedelta(minutes=30)
_OLD_TABLES = timedelta(hours=26)
_SLOW_TEXT = timedelta(minutes=2)
_SLOW_RECORD = timedelta(minutes=2)
_MOST_COUNTED = 1_000
_NOTICES_SHOWN = 3
_FEED_PAGE = "admin:customers_feedcount_changelist"
_CLOCK_JUMPED = (
    "It jumped ahead, or AdCell was off for a while. Closing months and pruning wait until it has "
    "run on for a day."
)
_NO_LINKS = "Ads go out without their offer's link. Set ADCELL_PUBLIC_URL to a public address."


class Check(NamedTuple):
    name: str
    state: Literal["good", "warn", "bad"]
    summary: str
    url: str = ""


def checks(carrier: Carrier, *, at: datetime) -> list[Check]:
    beats = heartbeats.last_beats()
    outbox = _outbox(carrier, beats.get(heartbeats.SENDER), at)
    expiring, keys = vitals.keys_expiring(at).count(), reverse("admin:common_apikey_changelist")
    storage, consumers = vitals.storage_fault(), kafka(carrier, at=at)
    return [
        *([Check("Storage", "bad", storage)] if storage else []),
        *([Check("Clock", "bad", _CLOCK_JUMPED)] if clock.doubted_since() else []),
        *([Check("Keys", "warn", f"Expiring in 14 days: {expiring}.", keys)] if expiring else []),
        *([Check("Links", "warn", _NO_LINKS)] if _links_are_left_out() else []),
        *_untranslated(),
        *_clock_notices(),
        Check("Tables", *_tables(carrier, at), reverse("admin:allocation_tablebuild_changelist")),
        Check("Feed", *_feed(carrier, at), reverse(_FEED_PAGE)),
        *([consumers] if consumers else []),
        Check("Outbox", *outbox, reverse("admin:messaging_message_changelist")),
        *_outside(carrier),
        Check("Workers", *_workers(beats.get(heartbeats.WORKER), at)),
    ]


def _outside(carrier: Carrier) -> list[Check]:
    found = outside_faults.current(carrier)
    checks = [
        Check("Replies", "warn", found["replies"], reverse("admin:messaging_reply_changelist")),
        Check("CAMARA", "bad", found["camara"], reverse("admin:customers_subscription_changelist")),
    ]
    return [check for check in checks if check.summary]


def _untranslated() -> list[Check]:
    names, parts = rewards.bundle_names(), set(Part) - {Part.KEYWORDS}
    gaps = [
        f"{each.row}: {count} untranslated."
        for each in current_languages().in_use
        if (count := sum(len(each.untranslated(part, names)) for part in parts))
    ]
    page = reverse("admin:messaging_language_changelist")
    return [Check("Languages", "warn", " ".join(gaps), page)] if gaps else []


def _clock_notices() -> list[Check]:
    if not (first := ClockNotice.objects.order_by("pk")[:_NOTICES_SHOWN]):
        return []
    more = ClockNotice.objects.count() - len(first)
    summary = " ".join(map(str, first)) + f" And {more:,} more." * bool(more)
    return [Check("Time zones", "warn", summary, reverse("admin:places_clocks"))]


def kafka(carrier: Carrier, *, at: datetime) -> Check | None:
    """Whether a consumer is alive, and how far behind. None where Kafka is not in use."""
    status = kafka_status.current(at)
    return status and Check("Kafka", *_consumers(status, carrier, at), reverse(_FEED_PAGE))


_Finding = tuple[Literal["good", "warn", "bad"], str]


def _links_are_left_out() -> bool:
    wanting = Campaign.objects.filter(offer_link=True, status=Campaign.Status.ACTIVE)
    return not offer_links.are_sent() and wanting.exists()


def _tables(carrier: Carrier, at: datetime) -> _Finding:
    serving = vitals.serving_build()
    if vitals.last_build_failed():
        instead = f"The one from {_ago(serving.as_of, at)} serves." if serving else "None serves."
        return "bad", f"The last build failed. {instead}"
    if serving is None:
        return "warn", "None has been built yet, so decisions are made without them."
    built = f"Built {_ago(serving.as_of, at)}, for the {serving.policy} policy."
    if serving.policy != carrier.policy:
        return "warn", f"{built} Those for {carrier.policy} are not ready yet."
    return "warn" if at - serving.as_of > _OLD_TABLES else "good", built


def _feed(carrier: Carrier, at: datetime) -> _Finding:
    if found := feed_faults.current(carrier, at=at):
        return "bad" if "no_cells" in found else "warn", " ".join(found.values())
    last = vitals.last_visit()
    if last is None:
        return "warn", "No visit has come in yet."
    return "warn" if at - last > _SILENT_FEED else "good", f"The last visit was {_ago(last, at)}."


def _consumers(status: kafka_status.Status, carrier: Carrier, at: datetime) -> _Finding:
    if not status.running:
        return "bad", "No consumer is running: start adcell serve, or adcell consume."
    summary = f"Consumers running: {status.running}. Records waiting: {status.backlog:,}."
    if status.behind:
        summary += f" The oldest was written {_ago(at - status.behind, at)}."
    if status.fault:
        return "bad", f"{status.fault} {summary}"
    if status.behind > timedelta(minutes=carrier.max_delay_minutes):
        return "bad", f"{summary} Until they catch up, stays bring no ads."
    return "warn" if status.behind > _SLOW_RECORD else "good", summary


def _outbox(carrier: Carrier, beat: datetime | None, at: datetime) -> _Finding:
    queue = Message.objects.filter(status=Message.Status.QUEUED).order_by("-kind", "id")
    waiting = list(queue.values_list("created_at", flat=True)[:_MOST_COUNTED])
    recorded = carrier.simulated or settings.SMS_GATEWAY == BUILT_IN
    count = f"{len(waiting):,}" + (" or more" if len(waiting) == _MOST_COUNTED else "")
    backlog = f"Waiting: {count}." if waiting else "Nothing is waiting."
    stored = faults.current()
    if stored and stored.stops_selling:
        began = f"The fault began {_ago(stored.since, at)}."
        return "bad", f"No ads are being sold. {stored.reason} {began} {backlog}"
    if not recorded and (beat is None or at - beat > _SILENT_PROCESS):
        return "bad", f"The sender is not running: start adcell serve, or send_sms. {backlog}"
    if not recorded and (fault := heartbeats.fault_of(heartbeats.SENDER)):
        return "bad", f"{fault} {backlog}"
    if stored:
        return "warn", f"{stored.reason} {backlog}"
    if waiting and at - min(waiting) > _SLOW_TEXT:
        return "bad", f"{backlog} The oldest was queued {_ago(min(waiting), at)}."
    return "good", backlog + (" Texts are recorded here, and reach no phone." if recorded else "")


def _workers(beat: datetime | None, at: datetime) -> _Finding:
    if beat and at - beat <= _SILENT_PROCESS:
        return "good", f"One answered {_ago(beat, at)}."
    silence = f"The last answered {_ago(beat, at)}." if beat else "None has run yet."
    return "bad", f"{silence} Start adcell serve, or a worker and the scheduler."


def _ago(then: datetime, at: datetime) -> str:
    if at - then < timedelta(minutes=1):
        return "less than a minute ago"
    return f"{timesince(then, at, depth=1)} ago"
