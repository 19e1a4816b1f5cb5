"""Writing a batch down: its ads, their charges and texts, and the log of every decision."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

from django.db import connection

from advertisers import texts
from advertisers.models import LedgerEntry
from allocation.decisions import bidders
from allocation.decisions.models import Ad, Decision, Exposure
from allocation.decisions.pending import PendingDecision
from allocation.decisions.requests import DecisionResult
from allocation.engine import reasons
from allocation.engine.auction import AuctionResult, Sale
from allocation.engine.bids import ANY
from allocation.numbers.ad_numbers import Minter, current_minter
from allocation.tables.catalog import Catalog
from common import months
from common.db import bulk
from common.db.prepared import Prepared, one_round_trip
from common.db.revisions import Revisions
from common.money import from_micros
from customers.models import Usage
from messaging import outbox
from messaging.hours import current_schedule
from messaging.languages.catalog import Languages, current_languages

_NEVER_CHANGED = datetime.fromtimestamp(0, UTC)
_UNLOCATED = {reasons.NO_CONSENT, reasons.PAUSED}
_LOGGED = ["policy", "build", "ad", "at", "customer", "place", "reason", "capacity_left", "bidders"]
_LOGGED_CHOICE = ["campaign", "bid", "worth", "price", "threshold", "probability", "rivals"]


@one_round_trip()
def book(
    batch: Sequence[PendingDecision],
    results: Sequence[AuctionResult],
    catalog: Catalog,
    *,
    build_id: int | None,
    revision: Revisions,
    now: datetime | None,
) -> list[DecisionResult]:
    """Store a batch's ads, hold-out exposures and log rows, and return each query's answer."""
    decided = list(zip(batch, results, strict=True))
    sales = [(pending, result.sale) for pending, result in decided if result.sale]
    sent = iter(_book_ads(sales, catalog, revision) if sales else ())
    answers = [next(sent) if result.sale else DecisionResult(result.reason) for result in results]

    log, policy = [], catalog.carrier.policy
    used: Counter[tuple[int, date]] = Counter()  # by this batch so far
    for (pending, result), answer in zip(decided, answers, strict=True):
        customer, left = pending.customer_id, None
        if not pending.reason and (recipient := pending.recipient):
            left = recipient.plan.monthly_ads - recipient.sent - used[customer, pending.month]
            left = max(left, 0)
            used[customer, pending.month] += answer.sent
        place = None if result.reason in _UNLOCATED else pending.place.id
        facts = policy, build_id, answer.ad_id, pending.at, customer, place, result.reason, left
        log.append((*facts, bidders.pack(pending.match.bids, result), *_logged_choice(result)))
    bulk.copy(Decision, _LOGGED + _LOGGED_CHOICE, log)

    if exposures := [
        (*exposure, pending.customer_id, pending.stay.time, _expiry(pending, catalog).timestamp())
        for pending, result in decided
        for exposure in result.exposures
    ]:
        _EXPOSE.write(*zip(*exposures, strict=True), now)
    if not (sales or exposures) and len(connection.atomic_blocks) == 1:
        _COMMIT_WITHOUT_WAITING.write()
    return answers


def _logged_choice(result: AuctionResult) -> tuple[float | bytes | None, ...]:
    """The policy's best candidate and the numbers behind it, as `_LOGGED_CHOICE` lists them."""
    if (choice := result.choice) is None:
        return (None,) * len(_LOGGED_CHOICE)
    numbers = float(choice.price), float(choice.threshold), float(choice.probability) or None
    return *choice.candidate[:3], *numbers, bidders.pack_rivals(result)


# For a transaction of `decide` alone that sold nothing: a flush can take as long as the decision.
# Its visits and skips reach the disk within a second, and before any later ad does.
_COMMIT_WITHOUT_WAITING = Prepared("SELECT set_config('synchronous_commit', 'off', true)")


# Rows are written in order, so that of a customer's two in one batch the earlier stays.
_EXPOSE = Prepared(
    f"""
    INSERT INTO {Exposure._meta.db_table}
        (campaign_id, held_out, customer_id, at, until, decided_at)
    SELECT campaign, held_out, customer, to_timestamp(at), to_timestamp(until), $6
    FROM unnest($1, $2, $3, $4, $5) exposure(campaign, held_out, customer, at, until)
    ON CONFLICT DO NOTHING
    """,
    *("bigint[]", "bool[]", "bigint[]", "float8[]", "float8[]", "timestamptz"),
)


def _expiry(pending: PendingDecision, catalog: Catalog) -> datetime:
    """When an ad that is sent on this query expires: at the end of its last day, in its place."""
    day_after = pending.at.date() + timedelta(days=catalog.carrier.ad_valid_days)
    return months.start_of(day_after, pending.place.zone)


def _book_ads(
    sales: Sequence[tuple[PendingDecision, Sale]], catalog: Catalog, revision: Revisions
) -> list[DecisionResult]:
    """Store an ad for each sale, queue its text, charge for it and count it in the plan's cap."""
    minter, schedule = current_minter(revision), current_schedule(revision)
    languages = current_languages(revision)
    max_delay = timedelta(minutes=catalog.carrier.max_delay_minutes)
    ads, messages, answers = [], [], []
    for ad_id, (pending, sale) in zip(bulk.reserve_ids(Ad, len(sales)), sales, strict=True):
        campaign, place, at = catalog.campaigns[sale.rule.campaign], pending.place, pending.at
        ad, body = _compose_ad(ad_id, pending, sale, catalog, minter, languages)
        ads.append(ad)
        not_after = min(at.astimezone(UTC) + max_delay, schedule.closing_time(place.region, at))
        phone, picture = pending.phone, campaign.picture.name or ""
        messages.append(
            outbox.AdText(phone, body, picture, place.zone.key, at, not_after, place.region)
        )
        answers.append(
            DecisionResult(
                reasons.SENT,
                ad_id=ad_id,
                ad_number=ad["number"],
                advertiser_id=campaign.advertiser.external_id,
                campaign_id=campaign.external_id,
                charge=ad["charge"],
                surcharge=ad["surcharge"],
            )
        )

    queued = zip(ads, outbox.queue_ads(messages), strict=True)
    bulk.copy(Ad, [*ads[0], "message"], [(*ad.values(), message) for ad, message in queued])
    _post_charges(ads)
    _count_usage([pending for pending, _ in sales])
    return answers


def _compose_ad(
    ad_id: int,
    pending: PendingDecision,
    sale: Sale,
    catalog: Catalog,
    minter: Minter,
    languages: Languages,
) -> tuple[dict[str, Any], str]:
    """Mint a sale's ad number and choose its text. Returns the `Ad`'s fields and the SMS body."""
    assert sale.store and pending.recipient
    campaign = catalog.campaigns[sale.rule.campaign]
    store, advertiser = sale.store.store.id, campaign.advertiser.name
    first_day = pending.at.date()
    last_day = first_day + timedelta(days=catalog.carrier.ad_valid_days - 1)
    number = minter.mint(
        customer_id=pending.customer_id,
        store_id=store,
        first_day=first_day,
        last_day=last_day,
        serial=ad_id,
    )
    text = texts.choose(
        catalog.texts[campaign.pk],
        language=pending.language,
        campaign_id=campaign.pk,
        customer_id=pending.customer_id,
        languages=languages,
    )
    body = texts.ad_text(
        advertiser=advertiser,
        offer=text.offer,
        ad_number=number,
        last_day=last_day,
        store=catalog.store_names[store],
        only_store=len(catalog.bids.geography.stores_of[campaign.advertiser_id]) == 1,
        language=text.language,
        languages=languages,
        with_link=campaign.offer_link,
    )
    offer = texts.with_store(text.offer, store=catalog.store_names[store], advertiser=advertiser)
    segments = pending.recipient.audience.segments
    ad = {
        "id": ad_id,
        "number": number,
        "customer": pending.customer_id,
        "campaign": campaign.pk,
        "store": store,
        "place": pending.place.id,
        "segment": min(segments, default=None) if sale.rule.segment == ANY else sale.rule.segment,
        "at": pending.at,
        "day": pending.stay.day.date,
        "expires_at": _expiry(pending, catalog),
        "charge": from_micros(sale.charge),
        "surcharge": from_micros(sale.surcharge),
        "offer": offer,
        "text_id": text.id,
        "rewording_id": text.rewording,
        "limits_as_of": campaign.limits_changed_at or _NEVER_CHANGED,
        "till_code": campaign.till_code,
        "success_fee": campaign.success_fee,
        # An ad that names no store, while the name awaits approval, is good at any of them.
        "any_store": campaign.any_store or not catalog.store_names[store],
    }
    return ad, body


def _post_charges(ads: Sequence[dict[str, Any]]) -> None:
    """Write a ledger entry for each ad's charge and surcharge, leaving out those of zero."""
    kinds = {"charge": LedgerEntry.Kind.AD.value, "surcharge": LedgerEntry.Kind.SURCHARGE.value}
    entries = [
        (ad["campaign"], kind, ad[field], ad["id"], ad["day"], ad["day"].replace(day=1), ad["at"])
        for ad in ads
        for field, kind in kinds.items()
        if ad[field]
    ]
    fields = ["campaign", "kind", "amount", "ad_id", "budget_day", "month", "at"]
    bulk.copy(LedgerEntry, fields, entries)


def _count_usage(sold: Sequence[PendingDecision]) -> None:
    """Add the sold ads to each customer's count for the month, which their plan caps."""
    counts = Counter(
        (pending.customer_id, pending.month, pending.recipient.plan.monthly_ads)
        for pending in sold
        if pending.recipient
    )
    _COUNT.write(*zip(*counts, strict=True), counts.values())


_COUNT = Prepared(
    f"""
    INSERT INTO {Usage._meta.db_table} AS usage (customer_id, month, cap, sent)
    SELECT * FROM unnest($1, $2, $3, $4)
    ON CONFLICT (customer_id, month)
    DO UPDATE SET sent = usage.sent + excluded.sent, cap = excluded.cap
    """,
    *("bigint[]", "date[]", "int[]", "int[]"),
)
