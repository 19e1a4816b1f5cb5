"""The part of `benchmarks.rebuild` that runs inside a home: `load`, `rebuild` or `automate`."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

import django

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "adcell_site.settings")
django.setup()

from django.db import connection  # noqa: E402
from django.utils import timezone  # noqa: E402

from adcell_site import database  # noqa: E402
from advertisers.models import Bid, Campaign, Store  # noqa: E402
from allocation.builds.tasks import request_rebuild  # noqa: E402
from allocation.models import Ad, Redemption  # noqa: E402
from allocation.tables.models import OPEN, TableBuild  # noqa: E402
from benchmarks.harness import PLACES  # noqa: E402
from benchmarks.live_home import add_store_fences  # noqa: E402
from common.models import Carrier  # noqa: E402
from common.months import month_of, start_of  # noqa: E402
from customers.models import Visit  # noqa: E402
from scenarios.city import City  # noqa: E402
from scenarios.loading import load_scenario  # noqa: E402

_SECONDS_FOR_WORKERS_TO_START = 3
_LONGEST_BUILD = timedelta(hours=1)


def load(customers: int, history_days: int, policy: str, campaigns: int, fences: int) -> None:
    """Every campaign has a success fee and a frequency cap, and has sent ads."""
    database.migrate()
    city = City(customers=customers, places=PLACES, campaigns=campaigns)
    month = month_of(timezone.now(), city.zone)
    scenario = city.scenario(month=month, start=month - timedelta(history_days), end=month)
    with _constraints_added_afterwards():
        load_scenario(scenario, at=start_of(month, city.zone), simulated=True, policy=policy)
    if fences:
        add_store_fences(scenario, fences)
    Campaign.objects.update(frequency_cap=3, frequency_days=7)
    _add_past_ads()
    # Autovacuum would do this by night, and must not be left to do it while we measure.
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
        cursor.execute("CHECKPOINT")


def _add_past_ads() -> None:
    """One visit in sixteen got an ad from a bidder on its place, and one ad in sixteen was used."""
    ad, redemption = Ad._meta.db_table, Redemption._meta.db_table
    with connection.cursor() as cursor:
        cursor.execute(f"""
            INSERT INTO {ad} (
                number, message_id, customer_id, campaign_id, store_id, place_id, at, day,
                expires_at, charge, surcharge, offer, success_fee, any_store
            )
            SELECT lpad(n::text, 12, '0'), n, customer_id,
                campaigns[1 + n % cardinality(campaigns)],
                (SELECT min(id) FROM {Store._meta.db_table}), place_id, at, at::date,
                at + interval '7 days', 0.2, 0, '', 0.6, true
            FROM (
                SELECT row_number() OVER () AS n, * FROM {Visit._meta.db_table}
                TABLESAMPLE BERNOULLI (6.25) REPEATABLE (0)
            ) visit JOIN (
                SELECT place_id, array_agg(DISTINCT campaign_id) AS campaigns
                FROM {Bid._meta.db_table} GROUP BY place_id
            ) bidders USING (place_id);
            INSERT INTO {redemption} (
                ad_id, store_id, confirmation_number, receipt_reference, fee, points, channel, at,
                recorded_at
            )
            SELECT id, store_id, number, '', success_fee, 0, 'api', at + interval '1 hour', at
            FROM {ad} TABLESAMPLE BERNOULLI (6.25) REPEATABLE (1)
        """)


@contextmanager
def _constraints_added_afterwards() -> Iterator[None]:
    """Loading is not what is measured, and takes about half as long this way."""
    with connection.cursor() as cursor:
        cursor.execute("""
            SELECT conrelid::regclass::text, conname, pg_get_constraintdef(oid) FROM pg_constraint
            WHERE conrelid = 'customers_visit'::regclass AND contype = 'u'
               OR conrelid::regclass::text LIKE 'customers%' AND contype = 'f' AND conparentid = 0
        """)
        constraints = cursor.fetchall()
        for table, name, _ in constraints:
            cursor.execute(f"ALTER TABLE {table} DROP CONSTRAINT {name}")
        yield
        for table, name, definition in constraints:
            cursor.execute(f"ALTER TABLE {table} ADD CONSTRAINT {name} {definition}")


def rebuild() -> float:
    """Seconds from the request until it serves. The 1st has most to plan, so it is as of then."""
    time.sleep(_SECONDS_FOR_WORKERS_TO_START)
    zone, asked = Carrier.load().zone, timezone.now()
    build = request_rebuild(at=start_of(month_of(asked, zone), zone))
    while build.status in OPEN and timezone.now() < asked + _LONGEST_BUILD:
        time.sleep(0.1)
        build.refresh_from_db(fields=["status", "error"])
    if build.status != TableBuild.Status.SERVING:
        sys.exit(f"{build} is {build.status}. {build.error}")
    return (timezone.now() - asked).total_seconds()


def automate() -> None:
    """Give every other campaign automatic bids, and forget the last prices."""
    ids = list(Campaign.objects.order_by("pk").values_list("pk", flat=True))
    Campaign.objects.filter(pk__in=ids[::2]).update(bidding=Campaign.Bidding.AUTO)
    TableBuild.objects.update(summary=None)


if __name__ == "__main__":
    database.start()
    if sys.argv[1] == "rebuild":
        print(rebuild())
    elif sys.argv[1] == "automate":
        automate()
    else:
        load(int(sys.argv[2]), int(sys.argv[3]), sys.argv[4], *map(int, sys.argv[5:]))
        print("loaded", flush=True)
        sys.stdin.read()  # the database runs for as long as we do
