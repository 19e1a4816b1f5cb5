"""Made `home.sql.gz`, `home/` and `facts.json`. It runs in a checkout of 0970b47, in a new home:

OUT=this/folder python manage.py shell -v 0 -c "$(cat record.py)"
"""

import gzip
import io
import json
import os
import random
import shutil
import subprocess
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

from django.conf import settings
from django.contrib.auth.models import User
from django.db import connection

from advertisers import closing, pictures
from advertisers.models import Bid, Campaign
from allocation.decisions.models import Ad
from allocation.imports import tasks as import_tasks
from allocation.imports import uploads
from allocation.reports.totals import refreshing
from allocation.scenarios import replay
from allocation.scenarios.city import City
from allocation.scenarios.loading import load_scenario
from allocation.tables.rebuild import rebuild_now
from common import keys, months
from common.jobs import nudge
from customers import consent
from customers.models import Customer
from messaging import outbox
from places.models import Place
from portals.privacy import erasure
from tests import factories, purchases
from tests.allocation.decisions.asking import ask

OUT, PASSWORD = Path(os.environ["OUT"]), "tulip-harbour-9"
city, rng = City(customers=40, places=20, campaigns=6), random.Random(0)
first, today = date(2026, 2, 26), date(2026, 3, 3)
scenario = city.scenario(month=date(2026, 3, 1), start=first - timedelta(days=10), end=first)
load_scenario(scenario, at=months.start_of(first, city.zone), simulated=False)

campaign = Campaign.objects.earliest("pk")
advertiser = campaign.advertiser
campaign.picture.save("ad.jpg", pictures.prepare(purchases.photo()))
Campaign.objects.update(success_fee=Decimal("1.25"))
second = factories.campaign(advertiser=advertiser, bid=None, daily_limit=2, starts_on=first)
Bid.objects.create(campaign=second, within_m=1500, amount=Decimal("0.6"))
factories.member(advertiser=advertiser, email="owner@example.com", password=PASSWORD)
User.objects.create_superuser("operator", password=PASSWORD)

for day in (first + timedelta(days=n) for n in range((today - first).days + 1)):
    start, end = months.day_bounds(day, city.zone)
    now = start + timedelta(hours=13) if day == today else end
    rebuild_now(at=start)
    replay.play(scenario, city.visits_on(day), start=start, end=now, rng=rng)
    if day < today:
        for ad in Ad.objects.filter(day=day).order_by("pk")[:2]:
            redemption = purchases.redeem(ad, "12.50")

purchases.void(redemption, at=redemption.at + timedelta(minutes=5))
unused = Ad.objects.filter(day=today - timedelta(days=1), redemptions=None).order_by("pk")
ad, complained = unused[0], unused[1]
purchases.complain(complained)
others = Customer.objects.filter(text_consent=True).exclude(ads__in=[ad, complained])
stopped, erased = others.order_by("pk")[:2]
gone = [stopped.phone, erased.phone]
for phone in gone:
    consent.stop(phone, channel="sms", wording="STOP", at=now)
erasure.erase(erased, channel="operator", actor="operator", at=now)
closing.close_due(at=now)
refreshing.refresh(first, today, at=now)

places = list(Place.objects.order_by("pk"))
asked = [ask(each, rng.choice(places), now) for each in Customer.objects.filter(text_consent=True)]
assert any(answer.sent for answer in asked)  # these ads stay queued
notice = outbox.queue("Queued.", phone=ad.customer.phone, at=now, valid_for=timedelta(days=36500))
plans = b"plan_id,name,monthly_ads,discount_percent\nqueued,Queued,5,1\n"
operator = User.objects.get(is_staff=True)
upload = uploads.receive(table="plans", file=io.BytesIO(plans), name="p.csv", user=operator, at=now)
nudge(import_tasks.work, upload.pk)

owners = {"feed": None, "billing": None, "store": ad.store_id, "advertiser": advertiser.pk}
facts = {
    "now": now.isoformat(),
    "keys": {kind: keys.issue(kind=kind, owner_id=pk, actor="test") for kind, pk in owners.items()},
    "logins": {"/admin/": "operator", "/console/": "owner@example.com"},
    "password": PASSWORD,
    "unused_ad_number": ad.number,
    "suppressed_phones": gone,
    "queued_text": notice.pk,
    "queued_upload": upload.pk,
}
(OUT / "facts.json").write_text(json.dumps(facts, indent=2) + "\n")
for part in ("uploads", "broker/queue"):
    shutil.copytree(settings.HOME / part, OUT / "home" / part)
shutil.copyfile(settings.HOME / "secret-key", OUT / "home" / "secret-key")
server = connection.get_connection_params()
dump = ["pg_dump", "--no-owner", "--rows-per-insert=500", "-h", server["host"], "-U", "postgres"]
lines = subprocess.check_output(dump).splitlines(keepends=True)
sql = b"".join(line for line in lines if not line.startswith(b"\\"))
(OUT / "home.sql.gz").write_bytes(gzip.compress(sql, mtime=0))
