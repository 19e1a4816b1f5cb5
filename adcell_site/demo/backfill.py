"""The demo's first start: weeks of history, the end of last month, and this month so far."""

import random
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from django.db.models import Max

from adcell_site.demo import seed, shoppers
from adcell_site.demo.network import DemoNetwork
from adcell_site.demo.state import DemoState
from advertisers.billing import closing
from allocation.builds.rebuild import rebuild_now
from allocation.decisions.models import Ad, Decision
from allocation.redemptions import tallies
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
_SIGNALLING = timedelta(hours=2)  # before that, visits are played as they are, which is quicker
_BATCH = timedelta(minutes=2)


def prepare(*, at: datetime) -> DemoState:
    """Make the city, unless it is made. If that was cut short, go on from there."""
    state = DemoState.load()
    if state is None or not Carrier.load().simulated:
        replay.require_empty_database()
        state = DemoState.begin(at)
    if not state.ready:
        _live_the_past(state, at)
        state.ready = True
        state.save()
    return state


def _live_the_past(state: DemoState, at: datetime) -> None:
    zone, city, rng = ZoneInfo(state.zone), state.city(), random.Random(0)
    today = months.day_of(at, zone)
    scenario = state.scenario(today)
    first = scenario.month - _DAYS_OF_LAST_MONTH
    if not Customer.objects.exists():
        with_history = replace(scenario, visits=city.visits(first - _HISTORY, first))
        seed.load_city(with_history, state, at=months.start_of(first, zone))

    last_decided = Decision.objects.aggregate(last=Max("at"))["last"]
    resumed = months.day_of(last_decided, zone) if last_decided else first
    customers = shoppers.DemoShoppers(scenario, rng)
    days = Period(resumed, today).days
    with progress("Living the month so far", len(days)) as advance:
        for day in days:
            start, end = months.day_bounds(day, zone)
            if day in (first, today) or (day.day - 1) % _DAYS_BETWEEN_BUILDS == 0:
                rebuild_now(at=start)
            visits = city.visits_on(day)
            signalling_from = max(start, at - _SIGNALLING) if day == today else end
            replay.play(scenario, visits, start=start, end=signalling_from, rng=rng)
            if day == today:
                network = DemoNetwork(city, scenario)
                for batch in range((at - signalling_from) // _BATCH, 0, -1):
                    network.report(at - batch * _BATCH, at - (batch - 1) * _BATCH)
            replay.record_texts()
            customers.read(Ad.objects.filter(day=day))
            customers.shop(until=min(end, at))
            advance(1)

    replay.record_texts()
    unredeemed = Ad.objects.filter(day__lt=today, redemptions=None, complaints=None)
    shoppers.complain(unredeemed.latest("at"), at=at, rng=rng)
    closing.close_due(at=at)
    tallies.refresh(at=at)
    refreshing.refresh(first, today, at=at)
