"""Even pacing: how much of its budget a campaign may have spent today, by now.

A campaign's traffic is the forecast traffic in the days and hours in which it bids, from its launch
on. By the end of a day it may have spent the share of its budget that matches its traffic so far,
and a little more. That day's allowance is released as its traffic passes, and any arrears at once.
"""

from datetime import date, datetime, timedelta
from functools import cache, partial
from math import ceil
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from allocation.engine.bids import ANY, DAY_MINUTES, BidBook
from allocation.engine.campaigns import Balance, Bidder
from allocation.engine.clock import midnights, week_minutes
from allocation.engine.geography import week_spans
from allocation.engine.limits import SendingHours
from allocation.engine.planning import Floats, Ints

_STEP_MINUTES = 15
_STEP_SECONDS = 60 * _STEP_MINUTES
_HIGHEST_PEAK = 3  # times the usual traffic, that a forecast is believed
MOST_DAY_SHARES = 2  # in one day, however large the crowd or the arrears
_LEAD_IN_DAY = 0.25  # of a day's allowance, released ahead of that day's traffic


class _Schedule(NamedTuple):
    """One campaign's traffic as seen on one day, in plain floats, since every query reads it."""

    dawn: float  # the share of its month's traffic before the day
    dusk: float  # and before the day's end
    days: int  # of the month on which it has any
    starts: int  # Unix seconds
    today: list[float]  # the share of the day's traffic up to the end of each step


class EvenPacing:
    """Spreads budgets over one month. `traffic` is the forecast's times and shares passed."""

    def __init__(
        self,
        month_start: int,
        month_end: int,
        timezone: str,
        hours: SendingHours,
        bids: BidBook,
        traffic: tuple[Ints, Floats] | None = None,
    ) -> None:
        self._edges = np.arange(month_start, month_end + 1, _STEP_SECONDS)
        self._timezone, self._hours = timezone, hours
        self._week_minutes = cache(partial(week_minutes, self._edges[:-1]))  # by time zone
        self._first_steps = np.searchsorted(
            self._edges, midnights(month_start, month_end, timezone)
        )
        # A study of the carrier's first month starts on the day that it began to sell.
        self._first_day = datetime.fromtimestamp(month_start, ZoneInfo(timezone)).date()
        self._bids = bids
        self._schedules: dict[tuple[int, tuple[date, date], date], _Schedule] = {}
        is_open = self._in_sending_hours(timezone)
        self._traffic = is_open.astype(float)  # with no forecast, it is flat in sending hours
        if traffic is not None and traffic[0][0] == month_start:
            forecast = np.diff(np.interp(self._edges, *traffic))
            # A past crowd leaves a peak in the forecast, and money saved for it would go unspent.
            if usual := np.median(forecast[is_open]):
                self._traffic = np.minimum(forecast, _HIGHEST_PEAK * usual)

    def allows(self, balance: Balance, cost: int, day: date, time: float) -> bool:
        """Whether the campaign may spend `cost` more now. Pacing never cuts a charge short."""
        ceiling, released = self.allowance(balance, day, time)
        spent = balance.spent_today
        # A day's first ad may pass the ceiling, or a bid above it would never be sent.
        return spent < released and (not spent or spent + cost <= ceiling)

    def allowance(self, balance: Balance, day: date, time: float) -> tuple[int, int]:
        """The most micros that a campaign may spend in a day, and how much is released by now."""
        key = balance.bidder.id, balance.bidder.limits.days_in_month(day), day
        if key not in self._schedules:
            self._schedules[key] = self._traffic_schedule(balance.bidder, day)
        dawn, dusk, days, starts, shares = self._schedules[key]
        today = shares[min(int(time - starts) // _STEP_SECONDS, len(shares) - 1)]

        budget = balance.month_budget(day)
        ceiling = MOST_DAY_SHARES * budget / days
        # It may run half a day's share ahead at first, and a whole one by the end, so that a
        # quiet last day costs it nothing.
        lead = (1 + dusk) / 2 / days
        spent_before = balance.spent - balance.spent_today
        allowance = min(budget * min(dusk + lead, 1) - spent_before, ceiling)
        arrears = min(max(budget * dawn - spent_before, 0), allowance)
        released = arrears + (allowance - arrears) * min(today + _LEAD_IN_DAY, 1)
        return int(ceiling), max(ceil(released), 0)

    def _traffic_schedule(self, bidder: Bidder, day: date) -> _Schedule:
        """Work out what share of a campaign's traffic comes before, and during, this day."""
        begins, ends = bidder.limits.days_in_month(day)
        dates = (self._first_day + timedelta(n) for n in range(len(self._first_steps) - 1))
        runs = [begins <= each <= ends for each in dates]
        running = np.repeat(runs, np.diff(self._first_steps))
        traffic = self._traffic_with_bids(bidder) * running
        if not traffic.any():  # its places keep another clock than the operator's
            traffic = running.astype(float)
        with_traffic = int((np.add.reduceat(traffic, self._first_steps[:-1]) > 0).sum())
        passed = np.cumsum(np.append(0, traffic)) / (traffic.sum() or 1)
        index = (day - self._first_day).days
        first, last = self._first_steps[index : index + 2]
        dawn, dusk = float(passed[first]), float(passed[last])
        today = (passed[first + 1 : last + 1] - dawn) / (dusk - dawn) if dusk > dawn else np.ones(1)
        return _Schedule(dawn, dusk, max(with_traffic, 1), int(self._edges[first]), today.tolist())

    def _traffic_with_bids(self, bidder: Bidder) -> Floats:
        """For each step of the month, its traffic if any of the campaign's bids holds in it.

        Bids that are all near its stores go by those stores' clocks, and others by the operator's.
        """
        rules = self._bids.by_campaign.get(bidder.id, ())
        week = np.zeros(7 * DAY_MINUTES, bool)
        for start, end in week_spans({(rule.days, rule.start, rule.end) for rule in rules}):
            week[start:end] = True
        steps = np.logical_or.reduceat(week, np.arange(0, len(week), _STEP_MINUTES))
        local = all(rule.near_stores or rule.within_m != ANY for rule in rules)
        stores = self._bids.geography.stores_of.get(bidder.advertiser, ()) if local else ()
        traffic = np.zeros_like(self._traffic)
        for zone in {store.timezone or self._timezone for store in stores} or {self._timezone}:
            minutes = self._week_minutes(zone)
            # The forecast is of the operator's own day, so under another clock traffic is flat.
            same = np.array_equal(minutes, self._week_minutes(self._timezone))
            usual = self._traffic if same else self._in_sending_hours(zone) * self._traffic.mean()
            traffic = np.maximum(traffic, usual * steps[minutes // _STEP_MINUTES])
        return traffic

    def _in_sending_hours(self, zone: str) -> np.ndarray:
        """For each step of the month, whether ads may be sent in it by that zone's clock."""
        minutes = self._week_minutes(zone) % DAY_MINUTES
        return (minutes + _STEP_MINUTES > self._hours.start) & (minutes < self._hours.end)
