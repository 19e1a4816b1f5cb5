"""Every page that links lead to, in this process's home and in a demo's. See `benchmarks.live`."""

import html
import json
import re
import statistics
import subprocess
import sys
import time
from collections import deque
from contextlib import suppress
from datetime import timedelta
from unittest.mock import patch
from urllib.parse import urljoin, urlsplit

from django.conf import settings
from django.contrib.auth.models import User
from django.db import connection
from django.db.models import Count
from django.test import Client, RequestFactory
from django.urls import Resolver404, resolve
from django.utils import timezone

from adcell_site import database
from adcell_site.demo import backfill
from advertisers.models import Member, Role
from allocation.decisions.models import Ad
from benchmarks.harness import ROOT, Row, report, say, throwaway_home
from common import months
from common.models import Carrier
from customers.models import Customer
from portals.customer.access import begin_session
from reports.totals import refreshing
from workflows.sms import claims

_LINK = re.compile(r'(?:href|hx-get)="([^"#]+)"')


def measure(customers: int, *, quick: bool) -> None:
    say("Timing the pages")
    now = timezone.now()
    today = months.day_of(now, Carrier.load().zone)
    claims.drain(at=now)
    refreshing.refresh(today, today, at=now)
    with throwaway_home() as env:
        code = f"import django; django.setup(); from benchmarks.pages import *; time_demo({quick})"
        env["DJANGO_SETTINGS_MODULE"] = "adcell_site.settings"
        command = [sys.executable, "-c", code]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, cwd=ROOT, env=env, stdin=pipe, stdout=pipe) as other:
            if not quick:
                other.stdout.readline()  # so that the demo is not being made meanwhile
            large = _time_pages(quick)
            demo = json.loads(other.communicate(b"\n")[0].splitlines()[-1])

    ratios = {page: large[page] / demo[page] for page in large.keys() & demo.keys()}
    ranked = sorted(ratios, key=ratios.get, reverse=True)
    for page in ranked[:12]:
        say(f"{ratios[page]:5.1f}× {large[page] * 1000:5.0f} ms  {page}")
    worst, median = ranked[0], statistics.median(ratios.values())
    report(
        Row(
            f"The worst of {len(ratios)} pages with {customers:,} customers ({worst})",
            f"{large[worst] * 1000:.0f} ms",
            f"{demo[worst] * 1000:.0f} ms in the demo",
            f"{ratios[worst]:.1f}× the time; the median page {median:.1f}×",
            "3×",
            met=ratios[worst] <= 3,
        )
    )


def time_demo(quick: bool) -> None:
    """A quick one has lived only to the 1st of the month."""
    database.start()
    database.migrate()
    now, back = timezone.now, timedelta(timezone.now().day - 1 if quick else 0)
    with patch.object(timezone, "now", lambda: now() - back):
        backfill.prepare(at=timezone.now())
        print("made", flush=True)
        input()
        print(json.dumps(_time_pages(quick)))


def _time_pages(quick: bool) -> dict[str, float]:
    """Seconds, by the page's route. The advertiser is the one with most ads."""
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
    by_advertiser = Ad.objects.values_list("store__advertiser").annotate(ads=Count("pk"))
    operator, owner, customer = (Client(SERVER_NAME="127.0.0.1") for _ in range(3))
    backend = "django.contrib.auth.backends.ModelBackend"
    operator.force_login(User.objects.create_superuser("operator"), backend)
    member = Member.objects.create(
        user=User.objects.create_user("owner"),
        advertiser_id=by_advertiser.latest("ads")[0],
        role=Role.OWNER,
    )
    owner.force_login(member.user, backend)
    _log_in(customer, Ad.objects.latest("pk").customer)
    doors = {"/admin/": operator, "/console/": owner, "/till/": owner, "/account/": customer}
    crawls = [_crawl(client, door, runs=1 if quick else 5) for door, client in doors.items()]
    return {page: seconds for crawl in crawls for page, seconds in crawl.items()}


def _log_in(client: Client, customer: Customer) -> None:
    request = RequestFactory().get("/")
    request.session = client.session
    begin_session(request, customer)
    request.session.save()
    client.cookies[settings.SESSION_COOKIE_NAME] = request.session.session_key


def _crawl(client: Client, door: str, *, runs: int) -> dict[str, float]:
    seconds, seen, waiting = {}, set(), deque([door])
    while waiting:
        url = waiting.popleft()
        with suppress(Resolver404):
            if (page := resolve(urlsplit(url).path).view_name) in seen:
                continue
            seen.add(page)
            answer = client.get(url, follow=True)
            # A download is as long as its table, so it is no page.
            if answer.status_code == 200 and answer["Content-Type"].startswith("text/html"):
                seconds[page] = statistics.median(_time(client, url) for _ in range(runs))
                links = (urljoin(url, html.unescape(link)) for link in _LINK.findall(answer.text))
                waiting += (link for link in links if link.startswith(door))
    return seconds


def _time(client: Client, url: str) -> float:
    start = time.perf_counter()
    client.get(url, follow=True)
    return time.perf_counter() - start
