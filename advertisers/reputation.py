"""Recording what stores do, and keeping each one's standing in step with its score."""

from collections.abc import Iterable
from datetime import date, datetime

from django.db import transaction
from django.db.models import F

from advertisers import email_outbox, scores
from advertisers.models import Fraud, ScoreOverride, Store, StoreDay
from common import audit_log, months
from common.db import locks, sql
from common.errors import Refusal
from common.models import Carrier


def count_ads(counts: Iterable[tuple[int, date, int]]) -> None:
    """Store (store id, day, ads that named the store on that day)."""
    StoreDay.objects.bulk_create(
        [StoreDay(store_id=store, day=day, ads=ads) for store, day, ads in sorted(counts)],
        update_conflicts=True,
        unique_fields=["store", "day"],
        update_fields=["ads"],
    )


def count_redemption(store: Store, *, day: date) -> None:
    sql.execute(
        f"""INSERT INTO {StoreDay._meta.db_table} AS tally (store_id, day, redeemed)
        VALUES (%s, %s, 1)
        ON CONFLICT (store_id, day) DO UPDATE SET redeemed = tally.redeemed + 1""",
        [store.pk, day],
    )


def discount_redemption(store: Store, *, day: date) -> None:
    StoreDay.objects.filter(store=store, day=day).update(redeemed=F("redeemed") - 1)


@transaction.atomic
def mark_fraud(store: Store, *, complaint_id: int, at: datetime) -> None:
    day = months.day_of(at, Carrier.load().zone)
    Fraud.objects.create(store=store, complaint_id=complaint_id, day=day)
    reassess([store.pk], at=at)


@transaction.atomic
def override(
    store: Store,
    *,
    score: int,
    note: str,
    actor: object,
    at: datetime,
    last_day: date | None = None,
) -> None:
    if not note.strip():
        raise Refusal("note_required", "Say why the score is set by hand: the store will see it.")
    if not 0 <= score <= 100:
        raise Refusal("invalid_score", "A score is from 0 to 100.")
    if last_day and last_day < months.day_of(at, Carrier.load().zone):
        raise Refusal("day_in_past", "The override's last day has passed already.")
    terms = {"score": score, "note": note.strip(), "last_day": last_day}
    ScoreOverride.objects.update_or_create(store=store, defaults=terms)
    audit_log.record(actor=actor, action="overrode the score of", subject=store, **terms)
    reassess([store.pk], at=at)


@transaction.atomic
def lift_override(store: Store, *, actor: object, at: datetime) -> None:
    lifted, _ = ScoreOverride.objects.filter(store=store).delete()
    if lifted:
        audit_log.record(actor=actor, action="lifted the override of", subject=store)
        reassess([store.pk], at=at)


@transaction.atomic
def reassess(store_ids: Iterable[int], *, at: datetime) -> None:
    # Without it, a sweep that read the scores before a verdict could write after it.
    locks.hold_until_commit("standings")
    reputations = scores.of_stores(store_ids, at=at)
    for store in Store.objects.filter(pk__in=reputations).order_by("pk"):
        if store.standing != reputations[store.pk].standing:
            _change_standing(store, reputations[store.pk], at=at)


def _change_standing(store: Store, reputation: scores.Reputation, *, at: datetime) -> None:
    Store.objects.filter(pk=store.pk).update(standing=reputation.standing)
    audit_log.record(
        actor=audit_log.SYSTEM,
        action="changed the standing of",
        subject=store,
        changes={"standing": [store.standing, reputation.standing]},
        score=reputation.score,
    )
    opening = f"{store.name} now scores {reputation.score} of 100. {reputation.effect}"
    email_outbox.queue(
        f"{store.name}: its standing is now {reputation.standing}",
        "\n\n".join([opening, *reputation.reasons]),
        to=email_outbox.addresses_of(store.advertiser),
        at=at,
    )
