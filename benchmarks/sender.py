"""How fast a real `send_sms` empties the outbox over SMPP, and how soon a lone text leaves.

The ads are two segments each, pass all the last checks, and get a receipt for every segment. The
SMS centre runs on the same machine, and answers after a delay that stands for the network.
"""

import argparse
import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import time as time_of_day
from datetime import timedelta

from benchmarks import harness, sms_centre

ADS, QUICK_ADS = 40_000, 4_000
ROUND_TRIP_MS = 10
BINDS, WINDOW = 8, 50
LONE_TEXTS_A_SECOND = 50
TARGET_PER_SECOND, TARGET_WAIT = 2_000, 0.5
OFFER = (
    "A free almond biscuit with any coffee, and the second cup at half price, until Sunday night."
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    ads = QUICK_ADS if parser.parse_args().quick else ADS
    harness.enter_throwaway_home()
    customers = _load_market(ads)
    with _sender(binds=1, window=10) as centre:
        one = _rate(centre, customers[: ads // 10])
    with _sender(binds=BINDS, window=WINDOW) as centre:
        several = _rate(centre, customers)
        waits = _waits(centre, customers[: ads // 40])
    harness.report(
        harness.Row(
            what=f"SMPP, {ads:,} ads with receipts, {BINDS} binds with windows of {WINDOW}",
            measured=f"{several:,.0f} segments/s",
            baseline=f"{one:,.0f} segments/s, one bind with a window of 10",
            result=f"{several / one:.1f}×",
            target=f"{TARGET_PER_SECOND:,} segments/s",
            met=several >= TARGET_PER_SECOND,
        )
    )
    median, slowest = waits[len(waits) // 2], waits[len(waits) * 99 // 100]
    harness.report(
        harness.Row(
            what=f"From queued to the SMS centre, p99, at {LONE_TEXTS_A_SECOND} ads a second",
            measured=f"{slowest * 1000:.0f} ms",
            baseline=f"{median * 1000:.0f} ms, the median",
            result=f"{slowest / median:.1f}×",
            target=f"{TARGET_WAIT} s",
            met=slowest <= TARGET_WAIT,
        )
    )


def _load_market(count: int) -> list[tuple[int, str]]:
    from adcell_site import database
    from advertisers.models import Advertiser, Campaign, Store
    from common.db import bulk
    from common.models import Carrier
    from customers.models import Customer, Plan

    database.start()
    database.migrate()
    Carrier(sending_start=time_of_day(0), sending_end=time_of_day(0)).save()
    owner = Advertiser.objects.create(name="Corner Cafe", status="approved")
    Store.objects.create(advertiser=owner, name="Corner Cafe", latitude=40.7, longitude=-74)
    live = {"status": "active", "review": "approved", "monthly_budget": 1}
    Campaign.objects.create(advertiser=owner, name="Spring", offer=OFFER, **live)
    plan = Plan.objects.create(name="Plus", monthly_ads=50, discount_percent=5)
    phones = [f"+1212{2_000_000 + number}" for number in range(count)]
    fields = ["external_id", "phone", "plan", "text_consent", "location_consent"]
    bulk.copy(Customer, fields, ((phone, phone, plan.pk, True, True) for phone in phones))
    return list(Customer.objects.order_by("pk").values_list("pk", "phone"))


@contextmanager
def _sender(*, binds: int, window: int) -> Iterator[sms_centre.Centre]:
    from django.utils import timezone

    from messaging import outbox

    with sms_centre.running(delay_ms=ROUND_TRIP_MS) as centre:
        env = os.environ | centre.env(binds=binds, window=window)
        with subprocess.Popen(
            [sys.executable, harness.ROOT / "manage.py", "send_sms"], env=env
        ) as process:
            try:
                outbox.queue("Are you there?", phone="+12125550100", at=timezone.now())
                _wait_until_delivered()
                yield centre
            finally:
                process.terminate()


def _queue(customers: list[tuple[int, str]]) -> float:
    """Returns the time at which they were committed."""
    from django.db import transaction
    from django.utils import timezone

    from advertisers.models import Campaign, Store
    from advertisers.texts import ad_text
    from allocation.decisions.models import Ad
    from common.db import bulk
    from messaging import outbox

    at = timezone.now()
    number, late = "ABCDEF-GHJKMN-PQRSTV", at + timedelta(minutes=15)
    body = ad_text(advertiser="Corner Cafe", offer=OFFER, ad_number=number, last_day=at.date())
    shared = {
        "campaign": Campaign.objects.get().pk,
        "store": Store.objects.get().pk,
        "offer": OFFER,
        "at": at,
        "day": at.date(),
        "expires_at": late,
        "any_store": True,
        **dict.fromkeys(["charge", "surcharge", "success_fee"], 0),
    }
    with transaction.atomic():
        texts = [outbox.AdText(phone, body, "", "UTC", at, late) for _, phone in customers]
        pairs = zip(outbox.queue_ads(texts), customers, strict=True)
        rows = ((text, text, customer, *shared.values()) for text, (customer, _) in pairs)
        bulk.copy(Ad, ["message", "number", "customer", *shared], rows)
    return time.time()


def _rate(centre: sms_centre.Centre, customers: list[tuple[int, str]]) -> float:
    earlier, started = len(centre.segments()), _queue(customers)
    _wait_until_delivered()
    seconds, taken = time.time() - started, centre.segments()[earlier:]
    assert Counter(each.phone for each in taken) == {phone: 2 for _, phone in customers}
    return len(taken) / seconds


def _waits(centre: sms_centre.Centre, customers: list[tuple[int, str]]) -> list[float]:
    earlier, queued_at = len(centre.segments()), {}
    for customer in customers:
        queued_at[customer[1]] = _queue([customer])
        time.sleep(1 / LONE_TEXTS_A_SECOND)
    _wait_until_delivered()
    lasts = [each for each in centre.segments()[earlier:] if each.part == each.parts]
    return sorted(each.at - queued_at[each.phone] for each in lasts)


def _wait_until_delivered() -> None:
    from messaging.models import Message

    deadline = time.monotonic() + 60
    newest = Message.objects.order_by("-pk").values_list("status", flat=True)
    while newest.first() != "delivered" or Message.objects.exclude(status="delivered").exists():
        assert time.monotonic() < deadline, "The sender did not deliver every text."
        time.sleep(0.05)


if __name__ == "__main__":
    main()
