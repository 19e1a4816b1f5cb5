"""The recent visits of a bounded sample of customers, for estimates to be played against."""

import random
from collections import defaultdict
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from django.db.models import Max, Min

from allocation.engine.bids import Audience, BidBook, BidRule
from allocation.tables.catalog import Catalog
from common import months
from customers.models import Customer
from customers.models.customer import REACHABLE_SQL
from customers.plans import PLAN_ID_SQL
from reports import sql

CUSTOMERS = 2_000
_DAYS = 14


class SampledVisit(NamedTuple):
    time: int  # Unix seconds
    place: int
    also_in: tuple[int, ...]
    weekday: int
    minute: int

    def bids(self, book: BidBook, audience: Audience) -> list[BidRule]:
        return book.match(self.place, audience, self.weekday, self.minute, self.also_in)


class Person(NamedTuple):
    id: int
    plan: int
    audience: Audience
    visits: list[SampledVisit]  # within sending hours, in order


class Sample(NamedTuple):
    people: list[Person]  # who were seen, in random order
    share: float  # of all customers
    days: int  # that its visits span
    places: list[int]  # of those visits

    @property
    def daily_visits(self) -> float:
        """The visits a day of all customers, scaled up from the sample."""
        return sum(len(person.visits) for person in self.people) / self.share / self.days


def recent_sample(catalog: Catalog, *, at: datetime) -> Sample:
    """A sample of customers with their recent visits, kept for the hour or until an edit."""
    return _read(catalog, at.replace(minute=0, second=0, microsecond=0) + timedelta(hours=1))


@lru_cache(maxsize=1)
def _read(catalog: Catalog, until: datetime) -> Sample:
    ids, share = _drawn_ids()
    visits = _visits(catalog, ids, until)
    rows = sql.run(
        f"""
        SELECT id, {PLAN_ID_SQL.format(month="%(month)s")}, COALESCE(age_band, 0),
            ARRAY(SELECT segment_id FROM $Membership WHERE customer_id = c.id)
        FROM $Customer c WHERE id = ANY(%(ids)s::bigint[]) AND {REACHABLE_SQL}
        ORDER BY hashint8(id)
        """,
        {"ids": list(visits), "month": months.month_of(until, catalog.carrier.zone)},
    )
    people = [
        Person(id_, plan, Audience(frozenset(segments), age), visits[id_])
        for id_, plan, age, segments in rows
    ]
    places = sorted({visit.place for person in people for visit in person.visits})
    return Sample(people, share, _days_spanned(people, catalog.carrier.zone), places)


def _days_spanned(people: list[Person], zone: ZoneInfo) -> int:
    """How many days the sample's visits cover. A new operator has fewer than were asked for."""
    ends = [person.visits[end].time for person in people for end in (0, -1)] or [0]
    first, last = (datetime.fromtimestamp(time, zone).date() for time in (min(ends), max(ends)))
    return min((last - first).days + 1, _DAYS)


def _drawn_ids() -> tuple[list[int], float]:
    """Random ids from the customers' range, and their share of it. Some may be nobody's."""
    ends = Customer.objects.aggregate(first=Min("pk", default=0), last=Max("pk", default=0))
    every = range(ends["first"], ends["last"] + 1)
    drawn = random.Random(0).sample(every, min(CUSTOMERS, len(every)))
    return drawn, len(drawn) / len(every)


def _visits(catalog: Catalog, ids: list[int], until: datetime) -> dict[int, list[SampledVisit]]:
    query = """
        SELECT customer_id, place_id, also_in, date_part('epoch', at)::bigint FROM $Visit
        WHERE customer_id = ANY(%s::bigint[]) AND slot >= %s AND slot < %s
        ORDER BY customer_id, slot
    """
    visits, since = defaultdict(list), until - timedelta(days=_DAYS)
    for customer, place, also_in, time in sql.run(query, [ids, since, until]):
        if place in catalog.places:
            local = datetime.fromtimestamp(time, catalog.places[place].zone)
            minute = 60 * local.hour + local.minute
            if catalog.hours.start <= minute < catalog.hours.end:
                # Fences that were drawn since the visit are known only by its place.
                fences = tuple({*(also_in or ()), *catalog.bids.geography.fences_over(place)})
                visits[customer].append(SampledVisit(time, place, fences, local.weekday(), minute))
    return visits
