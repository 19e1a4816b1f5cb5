"""The demo's first start: weeks of history, the end of last month, and this month so far."""

import random
from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from django.db.models import Max

from adcell_site.demo import seed, shoppers
from adcell_site.demo.state import Notebook
from advertisers.billing import closing
from allocation.decisions.models import Ad, Decision
from allocation.redemptions import tallies
from allocation.tables.rebuild import rebuild_now
from common import months
from common.models import Carrier
from common.progress import progress
from customers.models import Customer
from reports.period import Period
from reports.totals import refreshing
from scenarios import replay

_HISTORY = timedelta(weeks=6)
_DAYS_OF_LAST_MONTH = timedelta(days=4)  # enough for its invoices
_DAYS_BETWEEN_BUILDS = 3  # nightly ones would double the wait
_SHARE_REDEEMED = 0.012
_SHARE_REDEEMED_IF_FEATURED = 0.1


def prepare(*, at: datetime) -> Notebook:
    """Make the city, unless it is made. If that was cut short, go on from there."""
    notebook = Notebook.load()
    if notebook is None or not Carrier.load().simulated:
        replay.require_empty_database()
        notebook = Notebook.begin(at)
    if not notebook.ready:
        _live_the_past(notebook, at)
        notebook.ready = True
        notebook.save()
    return notebook


def _live_the_past(notebook: Notebook, at: datetime) -> None:
    zone, city, rng = ZoneInfo(notebook.zone), notebook.city(), random.Random(0)
    today = months.day_of(at, zone)
    roster = notebook.roster(today)
    first = roster.month - _DAYS_OF_LAST_MONTH
    if not Customer.objects.exists():
        scenario = replace(roster, visits=city.visits(first - _HISTORY, first))
        seed.found(scenario, notebook, at=months.start_of(first, zone))

    last_decided = Decision.objects.aggregate(last=Max("at"))["last"]
    resumed = months.day_of(last_decided, zone) if last_decided else first
    days = Period(resumed, today).days
    with progress("Living the month so far", len(days)) as advance:
        for day in days:
            start, end = months.day_bounds(day, zone)
            if day in (first, today) or (day.day - 1) % _DAYS_BETWEEN_BUILDS == 0:
                rebuild_now(at=start)
            visits = city.visits_on(day)
            replay.play(roster, visits, start=start, end=min(end, at), rng=rng)
            shoppers.shop(_heeded(day, notebook, rng), until=at, rng=rng)
            replay.record_texts()
            advance(1)

    unredeemed = Ad.objects.filter(day__lt=today, redemptions=None, complaints=None)
    shoppers.complain(unredeemed.latest("at"), at=at, rng=rng)
    closing.close_due(at=at)
    tallies.refresh(at=at)
    refreshing.refresh(first, today, at=at)


def _heeded(day: date, notebook: Notebook, rng: random.Random) -> list[Ad]:
    """The ads that are redeemed: more of those that the demo's logins can see."""
    chain = seed.featured_advertiser().pk
    ads = Ad.objects.filter(day=day).values_list("pk", "store__advertiser", "customer__phone")
    chosen = []
    for ad, advertiser, phone in ads:
        featured = advertiser == chain or phone == notebook.customer_phone
        if rng.random() < (_SHARE_REDEEMED_IF_FEATURED if featured else _SHARE_REDEEMED):
            chosen.append(ad)
    return list(Ad.objects.filter(pk__in=chosen).select_related("store"))
