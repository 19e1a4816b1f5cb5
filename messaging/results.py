"""Writing down what a gateway says became of a text. All of it is safe to repeat."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import F
from django.utils.module_loading import import_string

from messaging import statuses
from messaging.gateways.base import Receipt, SendResult, backoff
from messaging.models import Message, Part
from messaging.statuses import Status


@transaction.atomic
def record_results(results: Sequence[SendResult], *, at: datetime) -> None:
    # First, since this locks customers, and they are locked before messages.
    for phone in sorted({each.text.phone for each in results if each.opted_out}):
        _record_opt_out(phone, at=at)
    alike = defaultdict(list)
    for each in results:
        alike[each.status, each.reason, each.text.attempt].append(each.text.id)
    for (status, reason, attempt), ids in alike.items():
        # By attempt, so that an old result never requeues a text that is under way again.
        texts = Message.objects.filter(pk__in=ids, attempts=attempt)
        if status == Status.QUEUED:
            retry_at = at + timedelta(seconds=backoff(attempt))
            texts.filter(status=Status.SENDING).update(
                status=status, reason=reason, retry_at=retry_at
            )
        else:
            statuses.advance(texts, status, at=at, reason=reason)
    parts = [
        Part(message_id=each.text.id, number=number, reference=reference)
        for each in results
        for number, reference in each.references.items()
    ]
    Part.objects.bulk_create(parts, ignore_conflicts=True)


@transaction.atomic
def record_status(
    message_id: int, status: str, *, gateway: str, reason: str, opted_out: bool, at: datetime
) -> None:
    """From a gateway that reports on a whole text, by our own id."""
    text = Message.objects.filter(pk=message_id, gateway=gateway)
    # Only if it is news: the customer may have come back since it was first reported.
    if opted_out and (first := text.exclude(status=status).exclude(phone="").first()):
        _record_opt_out(first.phone, at=at)
    statuses.advance(text, status, at=at, reason=reason)


@transaction.atomic
def record_receipts(receipts: Sequence[Receipt], *, at: datetime) -> None:
    """A text is delivered once all its parts are, and has failed once any has."""
    known = _parts_by_reference(receipts)
    delivered = []
    for receipt in receipts:
        part = _part_meant(receipt, known)
        if part is None or part.delivered:
            continue
        if receipt.status == Status.DELIVERED:
            delivered.append(part)
        else:
            text = Message.objects.filter(pk=part.message_id)
            statuses.advance(text, receipt.status, at=at, reason=receipt.reason)
    Part.objects.filter(pk__in=[part.pk for part in delivered]).update(delivered=True)
    touched = {part.message_id for part in delivered}
    awaited = Part.objects.filter(message__in=touched, delivered=False)
    whole = touched - set(awaited.values_list("message", flat=True))
    statuses.advance(
        Message.objects.filter(pk__in=whole, status=Status.SENT), Status.DELIVERED, at=at
    )


def _record_opt_out(phone: str, *, at: datetime) -> None:
    """The gateway knows of an opt-out that never reached us."""
    import_string(settings.SMS_ON_OPT_OUT)(phone, at=at)


def _parts_by_reference(receipts: Sequence[Receipt]) -> dict[str, list[tuple[str, Part]]]:
    references = {reference for receipt in receipts for reference in receipt.references}
    parts = Part.objects.filter(reference__in=references).annotate(phone=F("message__phone"))
    known: dict[str, list[tuple[str, Part]]] = defaultdict(list)
    for part in parts.order_by("-pk"):  # newest first, since a centre's ids come round again
        known[part.reference].append((part.phone, part))
    return known


def _part_meant(receipt: Receipt, known: dict[str, list[tuple[str, Part]]]) -> Part | None:
    # Another spelling of an id may be another text's id, so it counts only with the phone.
    for reference in receipt.references if receipt.phone else receipt.references[:1]:
        for phone, part in known.get(reference, []):
            if receipt.phone in ("", phone):
                return part
    return None
