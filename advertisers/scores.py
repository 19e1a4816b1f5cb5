"""A store's score, from 0 to 100, and the reasons for it.

It starts neutral. Redeemed ads can only raise it and frauds alone lower it, so a store that
nobody visits is never punished for that.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import Q

from advertisers.models import Fraud, ScoreOverride, Store, StoreDay
from common import months
from common.db import sql
from common.models import Carrier

NEUTRAL = 50
_FRAUD_PENALTY = 25
_HALF_LIFE_DAYS = 90
_REMEMBERED = timedelta(days=6 * _HALF_LIFE_DAYS)
# Redeeming this share of its ads earns a store half of the most that it can gain.
_FAIR_SHARE = 0.05
# Added to every store's ads, so that one redemption of one ad is not a rate of 100%.
_PRIOR_ADS = 100


@dataclass(frozen=True)
class Record:
    """What a store has done: as counted, and with each event faded by its age."""

    ads: int = 0
    redeemed: int = 0
    frauds: int = 0
    faded_ads: float = 0
    faded_redeemed: float = 0
    faded_frauds: float = 0

    @property
    def gain(self) -> int:
        share = self.faded_redeemed / (self.faded_ads + _PRIOR_ADS)
        return round((100 - NEUTRAL) * share / (share + _FAIR_SHARE))

    @property
    def loss(self) -> int:
        return round(_FRAUD_PENALTY * self.faded_frauds)


@dataclass(frozen=True)
class Reputation:
    record: Record
    override: ScoreOverride | None
    carrier: Carrier

    @property
    def earned(self) -> int:
        return max(NEUTRAL + self.record.gain - self.record.loss, 0)

    @property
    def score(self) -> int:
        return self.override.score if self.override else self.earned

    @property
    def standing(self) -> Store.Standing:
        if self.score < self.carrier.suspend_below:
            return Store.Standing.SUSPENDED
        if self.score < self.carrier.surcharge_below:
            return Store.Standing.SURCHARGED
        return Store.Standing.GOOD

    @property
    def effect(self) -> str:
        carrier = self.carrier
        if self.standing == Store.Standing.SUSPENDED:
            return f"Below {carrier.suspend_below}, the store gets no ads."
        extra = f"Below {carrier.surcharge_below}, each ad costs {carrier.surcharge_percent}% more"
        if self.standing == Store.Standing.SURCHARGED:
            return f"{extra}."
        return f"Its ads cost what it bids. {extra}."

    @property
    def reasons(self) -> list[str]:
        record = self.record
        reasons = [f"Every store starts at {NEUTRAL}."]
        if record.redeemed:
            ads = max(record.ads, record.redeemed)
            reasons.append(f"+{record.gain} for redeemed ads: {record.redeemed:,} of {ads:,}.")
        else:
            reasons.append("No ad has been redeemed here yet. Redeemed ads raise the score.")
        if record.frauds:
            reasons.append(
                f"−{record.loss} for complaints that were upheld: {record.frauds:,}. "
                f"Each costs {_FRAUD_PENALTY}, which halves every {_HALF_LIFE_DAYS} days."
            )
        if override := self.override:
            until = f" until {override.last_day:%B %-d, %Y}" if override.last_day else ""
            reasons.append(f"The operator has set it to {override.score}{until}: {override.note}")
        return reasons


def of_store(store: Store, *, at: datetime) -> Reputation:
    return of_stores([store.pk], at=at)[store.pk]


def of_stores(store_ids: Iterable[int], *, at: datetime) -> dict[int, Reputation]:
    ids, carrier = list(store_ids), Carrier.load()
    today = months.day_of(at, carrier.zone)
    rows = sql.rows(_RECORDS, {"stores": ids, "today": today, "since": today - _REMEMBERED})
    records = {store_id: Record(*figures) for store_id, *figures in rows}
    in_force = ScoreOverride.objects.filter(Q(last_day=None) | Q(last_day__gte=today))
    overrides = {override.store_id: override for override in in_force.filter(store__in=ids)}
    return {id_: Reputation(records.get(id_, Record()), overrides.get(id_), carrier) for id_ in ids}


_RECORDS = f"""
    SELECT store_id, sum(ads), sum(redeemed), sum(frauds),
           sum(ads * weight), sum(redeemed * weight), sum(frauds * weight)
    FROM (
        SELECT store_id, day, ads, redeemed, 0 AS frauds FROM {StoreDay._meta.db_table}
        UNION ALL
        SELECT store_id, day, 0, 0, 1 FROM {Fraud._meta.db_table}
    ) event,
    power(0.5::float, greatest(%(today)s - day, 0) / {_HALF_LIFE_DAYS}::float) weight
    WHERE store_id = ANY(%(stores)s::bigint[]) AND day > %(since)s
    GROUP BY store_id
"""
