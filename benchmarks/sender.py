"""How fast the outbox empties through the built-in gateway, with its last checks."""

import time
from datetime import time as time_of_day
from datetime import timedelta

from benchmarks import harness

ADS = 100_000
ADS_ONE_AT_A_TIME = 2_000
TARGET_PER_SECOND = 2_000


def main() -> None:
    harness.enter_throwaway_home()
    phones = _load_customers()
    batched, singly = _rate(phones, batch=2_000), _rate(phones[:ADS_ONE_AT_A_TIME], batch=1)
    harness.report(
        harness.Row(
            what=f"Outbox, {ADS:,} ads to as many customers, built-in gateway",
            measured=f"{batched:,.0f} ads/s",
            baseline=f"{singly:,.0f} ads/s, claimed one at a time",
            result=f"{batched / singly:.0f}×",
            target=f"{TARGET_PER_SECOND:,} ads/s",
            met=batched >= TARGET_PER_SECOND,
        )
    )


def _load_customers() -> list[str]:
    from adcell_site import database
    from common.db import bulk
    from common.models import Carrier
    from customers.models import Customer, Plan

    database.start()
    database.migrate()
    Carrier(sending_start=time_of_day(0), sending_end=time_of_day(0)).save()
    plan = Plan.objects.create(name="Plus", monthly_ads=50, discount_percent=5)
    phones = [f"+1212{2_000_000 + number}" for number in range(ADS)]
    fields = ["external_id", "phone", "plan", "text_consent", "location_consent"]
    bulk.copy(Customer, fields, ((phone, phone, plan.pk, True, True) for phone in phones))
    return phones


def _rate(phones: list[str], *, batch: int) -> float:
    from django.utils import timezone

    from messaging import claims, outbox
    from messaging.models import BUILT_IN, Message

    at = timezone.now()
    not_after = at + timedelta(minutes=15)
    ids = outbox.queue_ads(
        [outbox.AdText(phone, "x" * 140, "", "UTC", at, not_after) for phone in phones]
    )
    started = time.perf_counter()
    while claims.claim(gateway=BUILT_IN, limit=batch, at=at).taken:
        pass
    seconds = time.perf_counter() - started
    assert Message.objects.filter(pk__gte=ids[0], status="sent").count() == len(phones)
    return len(phones) / seconds


if __name__ == "__main__":
    main()
