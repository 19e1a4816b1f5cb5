"""The page that an ad's link opens: the offer, its store and its QR code, with no login.

Phones and chat programs fetch links unasked, and people pass them on. So opening the page changes
and records nothing, and it shows nothing of the customer: not their language, nor when they got
the ad or used it.
"""

from datetime import date, datetime, time, timedelta
from itertools import groupby
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from advertisers.opening_hours import Windows
from allocation.redemptions import linked_ads, rules
from allocation.redemptions.sandbox.models import AnyAd
from common import display, local_formats
from common.errors import Refusal
from portals import qr_codes

_PRIVATE = {"Referrer-Policy": "no-referrer", "X-Robots-Tag": "noindex, nofollow, noarchive"}


@never_cache
@require_safe
def show(request: HttpRequest, number: str) -> HttpResponse:
    status = 200
    try:
        context = _offer(linked_ads.find(number), timezone.now())
    except Refusal as refusal:
        context, status = {"refusal": refusal}, refusal.status
    context["scanned"] = "scanned" in request.GET
    response = render(request, "offer_page.html", context, status=status)
    for name, value in _PRIVATE.items():
        response[name] = value
    return response


def _offer(ad: AnyAd, at: datetime) -> dict[str, Any]:
    state = rules.state_of(ad, at=at)
    # Anyone can sign up and make a test number, and must not publish words on the carrier's site.
    unread = ad.is_test and not ad.store.advertiser.is_approved
    business = "Test" if unread else ad.store.advertiser.name
    context = {"ad": ad, "state": state, "business": business, "unread": unread}
    if state != rules.State.GOOD:
        return context
    return context | {
        "qr_code": qr_codes.of_ad(ad.number),
        "last_day": _last_day(ad),
        "hours": _week(ad.store.opening_hours),
        "position": f"{ad.store.latitude:.6f},{ad.store.longitude:.6f}",
    }


def _last_day(ad: AnyAd) -> date:
    """The day that the text names. It ends at the midnight of the place where it was sent.

    That place may have been erased, but its clock is the operator's, or at or near the store's.
    """
    if timezone.localtime(ad.expires_at).time() == time():
        return timezone.localdate(ad.last_minute)
    return timezone.localdate(ad.expires_at - timedelta(hours=12), ad.store.zone)


def _week(windows: Windows) -> list[tuple[str, list[str]]]:
    """Each run of days with the same opening hours, and those hours. Empty if none were given."""

    def spans(day: int) -> list[str]:
        open_ = sorted((start, end) for days, start, end in windows if days >> day & 1)
        return [f"{display.clock(start)}–{display.clock(end)}" for start, end in open_]

    rows = []
    for hours, run in groupby(range(7) if windows else (), spans):
        first, *others = map(local_formats.weekday, run)
        rows.append(("–".join([first, *others[-1:]]), hours))
    return rows
