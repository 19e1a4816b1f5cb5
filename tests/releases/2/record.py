"""Made `home.sql.gz`, `home/` and `facts.json`. It runs in a checkout of 75b1929, in a new home:

OUT=this/folder python manage.py shell -v 0 -c "$(cat record.py)"
"""

import gzip
import io
import json
import os
import random
import shutil
import subprocess
from datetime import date, time, timedelta
from decimal import Decimal
from ipaddress import ip_network
from pathlib import Path
from unittest import mock

from allauth.mfa.totp.internal.auth import TOTP
from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connection
from django.test import Client

from adcell_site.database import client_program
from advertisers import campaign_texts, campaigns, fences, pictures, reputation, reviews, team
from advertisers.billing import closing, payments
from advertisers.models import Advertiser, Bid, Campaign, Invoice
from advertisers.webhooks import editing as webhooks
from allocation.decisions.models import Ad, Exposure
from allocation.redemptions import devices
from allocation.tables import rebuild
from allocation.tables.tasks import request_rebuild
from common import keys, months
from common.jobs import enqueue_on_commit
from common.models import Carrier
from customers import consent, mutes, plans, segments, terms
from customers.models import Customer, Plan, Presence, RestrictedCategory, ScoreTier, Terms
from imports import tasks as import_tasks
from imports import uploads
from messaging import inbox, outbox
from messaging.gateways.base import Incoming
from messaging.models import SendingRule
from places.models import Place, SensitiveCategory
from reports import lasting
from reports import tasks as report_tasks
from reports.studies import queue as studies
from reports.totals import refreshing
from scenarios import replay
from scenarios.city import City
from scenarios.loading import load_scenario
from tests import factories, purchases
from tests.allocation.decisions.asking import ask
from workflows.privacy import erasure

OUT, PASSWORD, TOTP_SECRET = Path(os.environ["OUT"]), "tulip-harbour-9", "A" * 32
city, rng = City(customers=60, places=20, campaigns=6, chains=1, branches=3), random.Random(0)
first, today = date(2026, 2, 26), date(2026, 3, 3)
opening = months.start_of(first, city.zone)
scenario = city.scenario(month=date(2026, 3, 1), start=first - timedelta(days=10), end=first)
load_scenario(scenario, at=opening, simulated=False)

# The carrier's own rules.
Carrier.objects.update(floor=Decimal("0.05"), segment_cost=Decimal("0.004"))
Plan.objects.update(monthly_bill=100)
ScoreTier.objects.create(name="Bronze", min_points=10, discount_percent=1)
RestrictedCategory.objects.create(name="wine", min_age=21)
SensitiveCategory.objects.create(name="Clinic")
SendingRule.objects.create(name="Sundays", weekday=6, start=time(10), end=time(18))
terms.publish(Terms(version="1", text="Be kind.", published_at=opening), actor="operator")
operator = User.objects.create_superuser("operator", password=PASSWORD)
TOTP.activate(User.objects.create_superuser("guarded", password=PASSWORD), TOTP_SECRET)

# Places out of town, where nobody but this script's customers goes.
market = factories.place(name="Market", latitude=41.5, longitude=-88.2, radius_m=250)
factories.place(name="Clinic", category="Clinic", latitude=41.4, longitude=-88.2)
corners = [[-88.3, 41.5], [-88.29, 41.5], [-88.29, 41.51], [-88.3, 41.51], [-88.3, 41.5]]
boundary = {"type": "Polygon", "coordinates": [corners]}
factories.place(name="Park", latitude=41.505, longitude=-88.295, boundary=boundary)

# A chain, with store fences, a fence of its own, a team, a webhook and every limit.
campaign = Campaign.objects.earliest("pk")
advertiser = campaign.advertiser
campaign.picture.save("ad.jpg", pictures.prepare(purchases.photo()))
Campaign.objects.update(success_fee=Decimal("1.25"))
Advertiser.objects.filter(pk=advertiser.pk).update(credit_limit=5000)
stadium = {"name": "Stadium", "latitude": 41.6, "longitude": -88.2, "radius_m": 300}
fence = fences.propose(advertiser, stadium, actor="owner")
reviews.judge_fence(fence, verdict="approved", actor="operator", at=opening)
lovers = factories.segment(external_id="coffee-lovers")
Customer.objects.filter(pk__lte=5).update(interests=["coffee"], age_band=25, language="es")
segments.set_rules(lovers, {"interests": ["coffee"]})
segments.refresh()
limited = factories.campaign(
    advertiser=advertiser,
    bid="0.90",
    starts_on=first,
    daily_limit=20,
    total_budget=400,
    monthly_budget=300,
    pacing="even",
    frequency_cap=2,
    frequency_days=3,
    rest_days=2,
    holdout_percent=40,
    excluded_places=[market.pk],
    excluded_segments=[lovers.pk],
    till_code="BISCUIT",
    created_at=opening,
)
limited.texts.create(text="Una galleta gratis en {store}.", language="es", review="approved")
Bid.objects.create(campaign=campaign, place=fence, amount=Decimal("0.7"))
factories.member(advertiser=advertiser, email="owner@example.com", password=PASSWORD)
settings.WEBHOOK_NETWORKS = [ip_network("127.0.0.1/32")]
webhook = webhooks.add(advertiser, {"url": "http://127.0.0.1/adcell"}, actor="owner")

for day in (first + timedelta(days=n) for n in range((today - first).days + 1)):
    start, end = months.day_bounds(day, city.zone)
    now = start + timedelta(hours=13, minutes=10) if day == today else end
    rebuild.rebuild_now(at=start)
    replay.play(scenario, city.visits_on(day), start=start, end=now, rng=rng)
    if day < today:
        ads = Ad.objects.filter(day=day).order_by("pk")
        for ad in {*ads[:2], *ads.filter(campaign=limited)[:1]}:
            redemption = purchases.redeem(ad, "12.50", at=end - timedelta(hours=1))
mock.patch("django.utils.timezone.now", lambda: now).start()

purchases.void(redemption, at=redemption.at + timedelta(minutes=5))
unused = Ad.objects.filter(day=today - timedelta(days=1), redemptions=None).order_by("pk")
ad, complained = unused.filter(campaign__success_fee__gt=0)[:2]
purchases.complain(complained)
others = Customer.objects.filter(text_consent=True).exclude(ads__in=[ad, complained])
stopped, erased, paused, fussy, in_place, in_fence, queried, repeated = others.order_by("pk")[:8]
gone = [stopped.phone, erased.phone]
for phone in gone:
    consent.stop(phone, channel="sms", wording="STOP", at=now)
erasure.erase(erased, channel="operator", actor="operator", at=now)
consent.pause(paused, at=now)
terms.accept(fussy, terms.current(), channel="web", at=now)
mutes.mute(fussy, advertiser_id=advertiser.pk, at=now)
plans.change(fussy, Plan.objects.exclude(pk=fussy.plan_id).first(), at=now)
inbox.receive(Incoming(fussy.phone, "HELP", now), gateway="built-in")

closing.close_due(at=now)
invoice = Invoice.objects.get(advertiser=advertiser)
paid = {"amount": Decimal(1), "paid_on": today, "invoice": invoice}
payments.record(advertiser=advertiser, **paid, actor="operator", at=now)
reputation.override(ad.store, score=95, note="Checked.", actor="operator", at=now)
refreshing.refresh(first, today, at=now)
lasting.count_before_pruning(at=now)
studies.ask_for_comparison(month=date(2026, 3, 1), actor="operator", at=now)
studies.inventory_of(date(2026, 3, 1), at=now)
studies.work()

# What waits for the operator's review, and what waits for a person to open it.
campaigns.change(campaign, {"offer": "Two for one at {store}."}, actor="owner", at=now)
campaign_texts.add(campaign, {"text": "A treat for you."}, actor="owner")
invitation = team.invite(advertiser, email="new@example.com", role="owner", actor="owner", at=now)
device = devices.add(ad.store, name="Front till", actor="owner", at=now)
till_token = devices.sign_in(device.code, address="127.0.0.1", at=now)

owners = {"feed": None, "billing": None, "metrics": None}
owners |= {"store": ad.store_id, "advertiser": advertiser.pk}
issued = {kind: keys.issue(kind=kind, owner_id=pk, actor="test") for kind, pk in owners.items()}
feed = Client(headers={"Host": "127.0.0.1", "Authorization": f"Bearer {issued['feed']}"})


def post(route, body, **headers):
    answer = feed.post(f"/api/v1/{route}/", body, "application/json", headers=headers)
    assert answer.status_code == 200, answer.content
    return answer.json()


def sighting(customer, place, minutes_ago):
    where = {"latitude": place.latitude, "longitude": place.longitude, "accuracy_m": 15}
    when = now - timedelta(minutes=minutes_ago)
    return {"customer_id": customer.external_id, "time": when.isoformat(), **where}


# Two stays that are three minutes short of a query, and one that has made this slot's query.
stays = []
for customer, place, minutes, queries in [
    (in_place, market, (2, 0), 0),
    (in_fence, fence, (2, 0), 0),
    (queried, market, (6, 0), 1),
]:
    assert post("sightings", [sighting(customer, place, m) for m in minutes])["queries"] == queries
    stays.append({"next_sighting": sighting(customer, place, -3), "queries": 1 - queries})
assert Presence.objects.count() == 3
request = {"customer_id": repeated.external_id, "place_id": scenario.places[0].place_id}
answer = post("decisions", request, **{"Idempotency-Key": "first-try"})

places = list(Place.objects.filter(owner_id=None).order_by("pk")[:20])
staying = [in_place.pk, in_fence.pk]
everyone = Customer.objects.filter(text_consent=True).exclude(pk__in=staying)
asked = [ask(each, rng.choice(places), now) for each in everyone]
assert any(each.sent for each in asked)  # these ads stay queued
assert Exposure.objects.filter(held_out=True).exists()

# Jobs that the release leaves undone: a text, an upload, a study, half a build and webhook events.
notice = outbox.queue("Queued.", phone=ad.customer.phone, at=now, valid_for=timedelta(days=36500))
file = io.BytesIO(b"plan_id,name,monthly_ads,discount_percent\nqueued,Queued,5,1\n")
upload = uploads.receive(table="plans", file=file, name="p.csv", user=operator, at=now)
enqueue_on_commit(import_tasks.work, upload.pk)
change = {"monthly_ads": 5, "discount_percent": 1, "floor": Decimal("0.10")}
what_if = studies.ask_for_what_if(
    month=date(2026, 3, 1), plan=Plan.objects.earliest("pk"), actor="operator", at=now, **change
)
enqueue_on_commit(report_tasks.study)
half_built = request_rebuild(at=now)
assert rebuild.take_step() and rebuild.steps_due().exists()
assert webhook.deliveries.filter(status="pending").exists()

call_command("audit", "--all")

facts = {
    "now": now.isoformat(),
    "keys": issued,
    "logins": {"/admin/": "operator", "/console/": "owner@example.com"},
    "password": PASSWORD,
    "unused_ad_number": ad.number,
    "suppressed_phones": gone,
    "queued_text": notice.pk,
    "queued_upload": upload.pk,
    "queued_what_if": what_if.pk,
    "half_built_tables": half_built.pk,
    "campaigns_with_limits": [limited.pk],
    "stays": stays,
    "answered": {"key": "first-try", "request": request, "answer": answer},
    "webhook_secret": webhook.secret,
    "invitation": invitation,
    "till_token": till_token,
    "second_factor": {"login": "guarded", "secret": TOTP_SECRET},
}
(OUT / "facts.json").write_text(json.dumps(facts, indent=2) + "\n")
for part in ("uploads", "broker/queue"):
    shutil.copytree(settings.HOME / part, OUT / "home" / part)
shutil.copyfile(settings.HOME / "secret-key", OUT / "home" / "secret-key")
server = connection.get_connection_params()
options = ["--no-owner", "--rows-per-insert=500", "-h", server["host"], "-U", "postgres"]
lines = subprocess.check_output([client_program("pg_dump"), *options]).splitlines(keepends=True)
sql = b"".join(line for line in lines if not line.startswith(b"\\"))
(OUT / "home.sql.gz").write_bytes(gzip.compress(sql, mtime=0))
