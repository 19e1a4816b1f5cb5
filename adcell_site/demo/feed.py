"""The city as it goes on living, so that the pages move."""

import logging
import random
import sys
import time
from datetime import datetime, timedelta
from typing import NoReturn
from zoneinfo import ZoneInfo

from django.db import Error, close_old_connections
from django.utils import timezone

from adcell_site.demo import shoppers
from adcell_site.demo.network import DemoNetwork
from adcell_site.demo.state import DemoState
from allocation.decisions.models import Ad
from common import months
from common.db.outages import is_outage
from common.errors import Refusal
from common.models import Carrier
from messaging.models import Message

_SECONDS_BETWEEN_LOOKS = 1
_LONGEST_WAIT = timedelta(days=4)  # from an ad to its redemption
_LONGEST_CATCH_UP = timedelta(minutes=5)

logger = logging.getLogger(__name__)


def run() -> NoReturn:
    state = DemoState.load()
    if state is None or not Carrier.load().simulated:
        raise Refusal("not_a_demo", "This home holds no demo. `adcell demo` makes one.")
    feed = _Feed(state, timezone.now())
    while True:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        try:
            feed.catch_up(timezone.now())
        except Error as error:
            if not is_outage(error):
                raise
            logger.warning("The demo's feed is waiting for the database")
            close_old_connections()


class _Feed:
    def __init__(self, state: DemoState, now: datetime) -> None:
        scenario = state.scenario(months.day_of(now, ZoneInfo(state.zone)))
        self._network, self._phone = DemoNetwork(state.city(), scenario), state.customer_phone
        self._customers = shoppers.DemoShoppers(scenario, random.Random())
        self._customers.read(
            Ad.objects.filter(day__gte=now.date() - _LONGEST_WAIT, redemptions=None)
        )
        self._since, self._last_ad = now, Ad.objects.latest("pk").pk
        self._last_text = Message.objects.latest("pk").pk

    def catch_up(self, now: datetime) -> None:
        self._network.report(max(self._since, now - _LONGEST_CATCH_UP), now)
        last_ad = Ad.objects.latest("pk").pk
        self._customers.read(Ad.objects.filter(pk__gt=self._last_ad, pk__lte=last_ad))
        self._since, self._last_ad = now, last_ad
        self._customers.shop(until=now)
        self._show_the_customers_texts()

    def _show_the_customers_texts(self) -> None:
        """The terminal stands in for their phone, where a login code arrives."""
        for text in Message.objects.filter(phone=self._phone, pk__gt=self._last_text).order_by(
            "pk"
        ):
            print(
                f"Text to {self._phone}: {' '.join(text.body.split())}", file=sys.stderr, flush=True
            )
            self._last_text = text.pk
