"""Customers who act on their ads."""

import io
import random
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal

from PIL import Image, ImageDraw

from allocation.decisions.models import Ad
from allocation.redemptions import complaints, till
from allocation.redemptions.models import Channel
from common import months
from common.errors import Refusal
from common.models import Carrier


def shop(ads: Iterable[Ad], *, until: datetime, rng: random.Random) -> None:
    """Redeem each ad a little after it was sent."""
    for ad in ads:
        at = min(ad.at + timedelta(minutes=rng.uniform(5, 90)), until)
        # Someone at the demo's own till may have been quicker.
        with suppress(Refusal):
            till.redeem(
                store=ad.store, ad_number=ad.number, amount=_basket(rng), channel=Channel.API, at=at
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
