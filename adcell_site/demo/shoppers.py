"""Customers who act on their ads."""

import io
import random
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from heapq import heappop, heappush

from django.db.models import QuerySet
from PIL import Image, ImageDraw

from allocation.decisions.models import Ad
from allocation.redemptions import complaints, till
from allocation.redemptions.models import Channel
from common import months
from common.errors import Refusal
from common.models import Carrier
from scenarios.city.shoppers import Shoppers
from scenarios.scenario import Scenario


class DemoShoppers:
    """The city's customers, redeeming the ads that are near and relevant to them."""

    def __init__(self, scenario: Scenario, rng: random.Random) -> None:
        self._shoppers, self._rng = Shoppers(scenario), rng
        self._trips: list[tuple[datetime, int]] = []

    def read(self, ads: QuerySet[Ad]) -> None:
        ids = (f"{name}__external_id" for name in ("customer", "place", "campaign__advertiser"))
        for ad, at, customer, place, advertiser in ads.values_list("pk", "at", *ids):
            if trip := self._shoppers.redeemed_at(customer, place, advertiser, at):
                heappush(self._trips, (trip, ad))

    def shop(self, *, until: datetime) -> None:
        while self._trips and self._trips[0][0] <= until:
            at, pk = heappop(self._trips)
            ad, spent = Ad.objects.select_related("store").get(pk=pk), _basket(self._rng)
            # Someone at the demo's own till may have been quicker.
            with suppress(Refusal):
                till.redeem(
                    store=ad.store, ad_number=ad.number, amount=spent, channel=Channel.API, at=at
                )


def complain(ad: Ad, *, at: datetime, rng: random.Random) -> None:
    visited_at, amount = ad.at + timedelta(minutes=20), _basket(rng)
    paper = Image.new("L", (420, 260), "white")
    day = months.day_of(visited_at, Carrier.load().zone)
    lines = (ad.store.name, day.isoformat(), f"Offer {ad.number}", f"TOTAL {amount}")
    ImageDraw.Draw(paper).multiline_text((24, 28), "\n\n".join(lines), font_size=22)
    receipt = io.BytesIO()
    paper.save(receipt, "PNG")
    receipt.seek(0)
    complaints.file(
        customer=ad.customer,
        ad_number=ad.number,
        receipt=receipt,
        visited_at=visited_at,
        amount=amount,
        note="I got the offer, but no points.",
        at=at,
    )


def _basket(rng: random.Random) -> Decimal:
    return Decimal(f"{rng.lognormvariate(2.6, 0.5):.2f}")
