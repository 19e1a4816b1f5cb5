"""The Feed page: what the location feed brings, and where it sees too coarsely."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.urls import URLPattern, path
from django.utils import timezone

from adcell_site.admin import health
from advertisers.models import Advertiser
from common.admin_base import ReadOnlyAdmin
from common.admin_pages import admin_page
from common.models import Carrier
from common.pages import page_of
from customers.models import FeedCount
from places.models import Cell, Place
from reports.feed import faults, resolution, totals
from reports.feed.resolution import MissedPlace
from reports.feed.totals import Totals
from tabular.responses import csv_response


class _Span(NamedTuple):
    step: timedelta
    steps: int
    step_name: str
    label: str  # the format of a step's time


_SPANS = {
    "hour": _Span(timedelta(minutes=1), 60, "minute", "%H:%M"),
    "day": _Span(timedelta(minutes=15), 96, "quarter of an hour", "%H:%M"),
    "week": _Span(timedelta(hours=2), 84, "two hours", "%a %H:%M"),
}
_HEADER = ("place_id", "name", "advertiser", "radius_m", "usual_error_m", "least_radius_m")


@admin.register(FeedCount)
class FeedAdmin(ReadOnlyAdmin):
    def get_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view
        return [
            path("", view(self.page), name="customers_feedcount_changelist"),
            path("missed-places/", view(self.download), name="customers_feedcount_missed"),
        ]

    def page(self, request: HttpRequest) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        carrier, now = Carrier.load(), timezone.now()
        chosen = name if (name := request.GET.get("last", "")) in _SPANS else "hour"
        span = _SPANS[chosen]
        steps = totals.in_steps(span.step, span.steps, at=now)
        page = page_of(request, resolution.missed_places(carrier, at=now), size=25)
        context = {
            "title": "Feed",
            "spans": _SPANS,
            "chosen": chosen,
            "span": span,
            "faults": faults.current(carrier, at=now).values(),
            "kafka": health.kafka(carrier, at=now),
            "last_event": totals.last_event(at=now),
            "total": totals.since(min(steps), at=now),
            "cells": Cell.objects.count(),
            "resolution": resolution.current(carrier, at=now),
            "page": page,
            "missed": _described(list(page)),
            **_charts(steps, span, carrier),
        }
        return admin_page(request, "admin/feed.html", context)

    def download(self, request: HttpRequest) -> HttpResponseBase:
        if not self.has_view_permission(request):
            raise PermissionDenied
        missed = resolution.missed_places(Carrier.load(), at=timezone.now())
        rows = [
            (place.external_id, place.name, owner, round(each.radius_m), *each.spot)
            for each, place, owner in _described(missed)
        ]
        return csv_response("missed-places.csv", _HEADER, rows)


def _described(missed: list[MissedPlace]) -> list[tuple[MissedPlace, Place, str]]:
    """Each with its place, and the name of its advertiser if it is a fence."""
    named = Place.objects.only("external_id", "name", "owner_id")
    places = named.in_bulk([each.place_id for each in missed])
    owners = Advertiser.objects.filter(pk__in={place.owner_id for place in places.values()})
    names: dict[Any, str] = dict(owners.values_list("pk", "name"))
    return [
        (each, place, names.get(place.owner_id, ""))
        for each in missed
        if (place := places.get(each.place_id))
    ]


def _charts(steps: dict[datetime, Totals], span: _Span, carrier: Carrier) -> dict[str, Any]:
    labels = [start.astimezone(carrier.zone).strftime(span.label) for start in steps]

    def series(name: str, figure: str, **look: Any) -> dict[str, Any]:
        return {"name": name, "values": [getattr(each, figure) for each in steps.values()], **look}

    events = [series(label, outcome) for outcome, label in totals.OUTCOMES.items()]
    stays = [
        series("Stays found", "queries"),
        series("Lag in seconds", "mean_lag_seconds", kind="line", right=True),
    ]
    return {
        "events_chart": {"labels": labels, "series": events, "stacked": True},
        "stays_chart": {"labels": labels, "series": stays},
    }
