"""The admin's first page: today's revenue, health, what awaits review, and first steps."""

from datetime import date, timedelta
from typing import Any, NamedTuple

from django.conf import settings
from django.urls import reverse
from django.utils import timezone

from adcell_site.admin import health, navigation
from advertisers import reviews
from advertisers.models import Campaign
from allocation.decisions.models import Ad
from allocation.redemptions.models import Complaint
from common.admin_pages import has_right
from common.models import ApiKey, Carrier
from common.pages import PageRequest
from customers.models import Customer, Plan
from messaging.models import BUILT_IN
from places.models import Place
from reports.period import Period
from reports.totals import reading
from reports.totals.models import DayTotal
from reports.views import PERMISSION
from workflows.sms import inbox

_DAYS_CHARTED = 30


class _Step(NamedTuple):
    title: str
    how: str
    url: str
    done: bool


def with_overview(request: PageRequest, context: dict[str, Any]) -> dict[str, Any]:
    now, carrier = timezone.now(), request.carrier
    context |= {"checks": health.checks(carrier, at=now), "waiting": _waiting(request)}
    if not Ad.objects.exists():
        return context | {"steps": _first_steps()}
    if request.user.has_perm(PERMISSION):
        context |= _takings(timezone.localdate(now), carrier)
    return context


def _takings(today: date, carrier: Carrier) -> dict[str, Any]:
    month = today.replace(day=1)
    period = Period(today - timedelta(days=_DAYS_CHARTED), today)
    days = reading.by_day(*period)
    series = [
        {"name": "Ads", "values": [each.spend for each in days.values()], "money": True},
        {"name": "Success fees", "values": [each.fees for each in days.values()], "money": True},
    ]
    return {
        "today": days[today],
        "yesterday": days[today - timedelta(days=1)],
        "month": sum((days[day] for day in days if day >= month), reading.Figures()),
        "traffic": DayTotal.objects.filter(day=today).first(),
        "chart": {
            "labels": period.labels,
            "series": series,
            "stacked": True,
            "currency": carrier.currency,
        },
    }


def _waiting(request: PageRequest) -> list[tuple[str, int, str]]:
    """The queues whose page they may open, and whose rows it would show them."""
    review = "advertisers_review"
    complaints = Complaint.objects.filter(status=Complaint.Status.OPEN)
    queues = [
        ("New advertisers", reviews.waiting_advertisers(), review, "advertisers.view_advertiser"),
        ("Ads", reviews.waiting_ads(), review, ""),
        ("Further texts", reviews.waiting_texts(), review, ""),
        ("Stores' names", reviews.waiting_stores(), review, "advertisers.view_store"),
        ("Proposed fences", reviews.waiting_fences(), review, "places.view_place"),
        ("Customers' complaints", complaints, "allocation_complaint_changelist", ""),
        ("Replies that may be opt-outs", inbox.awaiting_review(), "messaging_inbox", ""),
    ]
    return [
        (title, rows.count(), _url(page))
        for title, rows, page, also in queues
        if navigation.may_open(request, page) and (not also or has_right(request.user, also))
    ]


def _url(name: str) -> str:
    return reverse(f"admin:{name}")


def _first_steps() -> list[_Step]:
    live = Campaign.objects.filter(
        status="active", review="approved", advertiser__status="approved"
    )
    return [
        _Step(
            "Set your name, time zone and currency",
            "Do this first: the last two are fixed once the books are open.",
            _url("common_carrier_changelist"),
            Carrier.objects.exists(),
        ),
        _Step(
            "Add a plan",
            "A reward, in return for so many ads a month. Your file of customers names its ID.",
            _url("customers_plan_changelist"),
            Plan.objects.exists(),
        ),
        _Step(
            "Add places",
            "Draw them on the map, or import a table or GeoJSON.",
            _url("places_place_changelist"),
            Place.objects.exists(),
        ),
        _Step(
            "Bring in customers",
            "Import those who have agreed to ads, or let them join at /account/.",
            _url("allocation_upload_changelist"),
            Customer.objects.exists(),
        ),
        _Step(
            "Approve an advertiser and their ad",
            "They sign up at /console/, and launch a campaign with a store and a bid.",
            _url("advertisers_review"),
            live.exists(),
        ),
        _Step(
            "Issue a key for the location feed",
            "With it, your network posts sightings or asks for decisions.",
            _url("common_apikey_add"),
            ApiKey.objects.filter(kind=ApiKey.Kind.FEED, revoked_at=None).exists(),
        ),
        _Step(
            "Connect an SMS gateway",
            "Set ADCELL_SMS_URL and ADCELL_SMS_FROM, and restart. Until then, texts are only "
            "recorded.",
            "",
            settings.SMS_GATEWAY != BUILT_IN,
        ),
        _Step(
            "Send a first visit",
            "Post it to /api/v1/decisions/ in sending hours. The first ad ends this list.",
            reverse("api-docs"),
            False,
        ),
    ]
