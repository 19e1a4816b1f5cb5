"""Writing a batch down: its ads, their charges and texts, and the log of every decision."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from advertisers.models import LedgerEntry
from advertisers.texts import ad_text
from allocation.decisions.auction import Auction, AuctionResult, PendingDecision, Sale
from allocation.decisions.models import Ad, Decision, Reason
from allocation.decisions.requests import DecisionResult
from allocation.engine.bids import ANY, DAY_MINUTES
from allocation.engine.limits import SendingHours
from allocation.numbers.ad_numbers import current_minter
from common import months
from common.db import bulk
from common.db.prepared import Prepared
from common.db.revisions import Revisions
from common.money import from_micros
from messaging import outbox

_UNLOCATED = {Reason.NO_CONSENT.value, Reason.PAUSED.value}
_NEVER = datetime.max.replace(tzinfo=UTC)


class _AdRow(NamedTuple):
    id: int
    number: str
    customer: int
    campaign: int
    store: int
    place: int
    segment: int | None
    at: datetime
    day: date
    expires_at: datetime
    charge: Decimal
    surcharge: Decimal
    offer: str
    success_fee: Decimal
    any_store: bool


def closing_time(at: datetime, hours: SendingHours) -> datetime:
    """When the sending hours end, on the day and in the zone of `at`."""
    if hours == (0, DAY_MINUTES):
        return _NEVER
    midnight = datetime.combine(at.date(), time(), at.tzinfo)
    return (midnight + timedelta(minutes=hours.end)).astimezone(UTC)


def book(
    batch: Sequence[PendingDecision],
    outcomes: Sequence[AuctionResult],
    *,
    auction: Auction,
    build_id: int | None,
    revision: Revisions,
) -> list[DecisionResult]:
    decided = list(zip(batch, outcomes, strict=True))
    sales = [(pending, outcome.sale) for pending, outcome in decided if outcome.sale]
    sent = iter(_book_ads(sales, auction, revision) if sales else ())
    answers = [
        next(sent) if outcome.sale else DecisionResult(outcome.reason) for outcome in outcomes
    ]
    policy = auction.catalog.carrier.policy
    bulk.copy(
        Decision,
        _LOGGED,
        [
            (policy, build_id, answer.ad_id, *_log_entry(pending, outcome))
            for (pending, outcome), answer in zip(decided, answers, strict=True)
        ],
    )
    return answers


_LOGGED = [
    *("policy", "build", "ad", "at", "customer", "place", "reason", "capacity_left"),
    *("campaign", "bid", "worth", "price", "threshold"),
]


def _log_entry(pending: PendingDecision, outcome: AuctionResult) -> tuple[Any, ...]:
    place = None if outcome.reason in _UNLOCATED else pending.place.id
    facts = (pending.at, pending.recipient.id, place, outcome.reason, outcome.capacity_left)
    if (choice := outcome.choice) is None:
        return (*facts, None, None, None, None, None)
    best = choice.offer[:3] if choice.offer else (None, None, None)
    return (*facts, *best, float(choice.price), float(choice.threshold))


def _book_ads(
    sales: Sequence[tuple[PendingDecision, Sale]], auction: Auction, revision: Revisions
) -> list[DecisionResult]:
    catalog, minter = auction.catalog, current_minter(revision)
    valid_for = timedelta(days=catalog.carrier.ad_valid_days)
    max_delay = timedelta(minutes=catalog.carrier.max_delay_minutes)
    ads, texts, answers = [], [], []
    for ad_id, (pending, sale) in zip(bulk.reserve_ids(Ad, len(sales)), sales, strict=True):
        campaign = catalog.campaigns[sale.rule.campaign]
        store = catalog.nearest_store(campaign.pk, pending.place)
        first_day = pending.at.date()
        last_day = first_day + valid_for - timedelta(days=1)
        number = minter.mint(
            customer_id=pending.recipient.id,
            store_id=store.pk,
            first_day=first_day,
            last_day=last_day,
            serial=ad_id,
        )
        segments = auction.allowances[pending.account].audience.segments
        ad = _AdRow(
            id=ad_id,
            number=number,
            customer=pending.recipient.id,
            campaign=campaign.pk,
            store=store.pk,
            place=pending.place.id,
            segment=min(segments, default=None) if sale.rule.segment == ANY else sale.rule.segment,
            at=pending.at,
            day=pending.day.date,
            expires_at=months.start_of(first_day + valid_for, pending.place.zone),
            charge=from_micros(sale.charge),
            surcharge=from_micros(sale.surcharge),
            offer=campaign.offer,
            success_fee=campaign.success_fee,
            any_store=campaign.any_store,
        )
        body = ad_text(
            advertiser=campaign.advertiser.name,
            offer=campaign.offer,
            ad_number=number,
            last_day=last_day,
            store=store.name if len(catalog.stores[campaign.advertiser_id]) > 1 else "",
        )
        not_after = min(
            pending.at.astimezone(UTC) + max_delay, closing_time(pending.at, catalog.hours)
        )
        picture = campaign.picture.name or ""
        ads.append(ad)
        texts.append(
            outbox.AdText(
                pending.recipient.phone,
                body,
                picture,
                pending.place.zone.key,
                pending.at,
                not_after,
            )
        )
        answers.append(
            DecisionResult(
                Reason.SENT.value,
                ad_id=ad_id,
                ad_number=number,
                advertiser_id=campaign.advertiser.external_id,
                campaign_id=campaign.external_id,
                charge=ad.charge,
                surcharge=ad.surcharge,
            )
        )

    rows = [(*ad, message) for ad, message in zip(ads, outbox.queue_ads(texts), strict=True)]
    bulk.copy(Ad, [*_AdRow._fields, "message"], rows)
    _charge(ads)
    _count([pending for pending, _ in sales], auction)
    return answers


def _charge(ads: Sequence[_AdRow]) -> None:
    kinds = (LedgerEntry.Kind.AD.value, LedgerEntry.Kind.SURCHARGE.value)
    bulk.copy(
        LedgerEntry,
        ["campaign", "kind", "amount", "ad_id", "budget_day", "month", "at"],
        [
            (ad.campaign, kind, amount, ad.id, ad.day, ad.day.replace(day=1), ad.at)
            for ad in ads
            for kind, amount in zip(kinds, (ad.charge, ad.surcharge), strict=True)
            if amount
        ],
    )


def _count(batch: Sequence[PendingDecision], auction: Auction) -> None:
    counts = Counter(pending.account for pending in batch)
    rows = [(*key, sent, auction.allowances[key].plan.monthly_ads) for key, sent in counts.items()]
    _COUNT.run(*zip(*rows, strict=True))


_COUNT = Prepared(
    """
    INSERT INTO customers_usage AS usage (customer_id, month, sent, cap)
    SELECT * FROM unnest($1, $2, $3, $4)
    ON CONFLICT (customer_id, month)
    DO UPDATE SET sent = usage.sent + excluded.sent, cap = excluded.cap
    """,
    *("bigint[]", "date[]", "int[]", "int[]"),
)
