from types import SimpleNamespace

from django import forms
from django.contrib import messages
from django.db import transaction
from django.db.models import Q
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from advertisers import editing, keys, opening_hours, reviews, scores, stores
from advertisers.forms import OpeningHoursField, TimeZoneField
from advertisers.models.advertiser import MOST_VISIT_RADIUS_M, USUAL_VISIT_RADIUS_M
from common.errors import Refusal
from common.forms import StaleCheck, as_field_error
from common.pages import page_of
from places import map_links
from places.fences import LEAST_RADIUS_M, MOST_RADIUS_M
from places.zones import is_far_out, same_clock
from portals.access import EDITORS, READERS, MemberRequest, for_roles
from portals.console import maps
from portals.forms import errors_shown_on, posted
from reports.advertising import coverage
from reports.advertising.waiting import waiting_notes

_NOWHERE = "Say where it is: paste a link, use your position, or click the map."


class CircleForm(forms.Form):
    """A position and a radius. A map link, if there is one, gives the position."""

    map_link = forms.CharField(
        label="Paste a map link",
        required=False,
        widget=forms.TextInput({"autocomplete": "off", "inputmode": "url"}),
        help_text="From Google Maps, Apple Maps or OpenStreetMap.",
    )
    latitude = forms.FloatField(required=False, min_value=-90, max_value=90, widget=forms.TextInput)
    longitude = forms.FloatField(
        required=False, min_value=-180, max_value=180, widget=forms.TextInput
    )
    radius_m = forms.IntegerField(label="Radius", min_value=LEAST_RADIUS_M, max_value=MOST_RADIUS_M)

    def clean_map_link(self) -> map_links.Position | None:
        link = self.cleaned_data["map_link"]
        with as_field_error():
            return map_links.read(link) if link else None

    def clean(self) -> None:
        given = self.cleaned_data
        if "map_link" not in given:
            return
        if position := given.pop("map_link"):
            given |= {"latitude": position.latitude, "longitude": position.longitude}
        missing = [name for name in ("latitude", "longitude") if given.get(name, 0) is None]
        if len(missing) == 2:
            self.add_error("map_link", _NOWHERE)
        elif missing:
            self.add_error(missing[0], "Give both the latitude and the longitude.")


class _StoreForm(StaleCheck, CircleForm):
    name = forms.CharField(help_text="With several stores, each ad names the nearest open one.")
    address = forms.CharField(label="Address (optional)", required=False)
    radius_m = forms.IntegerField(
        label="Radius (optional)",
        required=False,
        min_value=LEAST_RADIUS_M,
        max_value=MOST_RADIUS_M,
        help_text="People who linger this close can get your ads.",
    )
    visit_radius_m = forms.IntegerField(
        label="Visit radius (optional)",
        required=False,
        min_value=LEAST_RADIUS_M,
        max_value=MOST_VISIT_RADIUS_M,
        help_text=f"For lift, coming this near is a visit. Blank: {USUAL_VISIT_RADIUS_M} m. "
        "It does not change who gets ads.",
    )
    opening_hours = OpeningHoursField(label="Opening hours (optional)")
    timezone = TimeZoneField()
    phone = forms.CharField(
        label="Mobile number (optional)",
        required=False,
        widget=forms.TelInput,
        help_text="Staff can redeem an ad by texting its number from this phone.",
    )
    active = forms.BooleanField(label="Open: ads may send people here", required=False)


@for_roles(READERS)
def index(request: MemberRequest) -> HttpResponse:
    own, sought = request.advertiser.stores, request.GET.get("q", "").strip()
    matches = Q(name__icontains=sought) | Q(address__icontains=sought) | Q(external_id=sought)
    if only_to_check := request.GET.get("hours") == "check":
        matches &= ~Q(hours_warning="")
    listed = own.filter(matches).order_by("-active", "name", "pk")
    page = page_of(request, listed, size=50)
    reputations = scores.of_stores([store.pk for store in page], at=timezone.now())
    advice, notes = coverage.advise(page, at=timezone.now()), waiting_notes(page)
    context = {
        "page": page,
        "sought": sought,
        "waiting": own.filter(reviews.latest_verdict_is("pending"), active=True).count(),
        "rejected": own.filter(reviews.latest_verdict_is("rejected"), active=True).count(),
        "to_check": own.exclude(hours_warning="").count(),
        "only_to_check": only_to_check,
        "stores": [
            (store, reputations[store.pk], each, note)
            for store, each, note in zip(page, advice, notes, strict=True)
        ],
        "waiting_note": max(notes, default=""),
        "advised": any(advice),
        "map": maps.surroundings(request.advertiser),
    }
    return render(request, "console/stores/index.html", context)


@for_roles(READERS)
def detail(request: MemberRequest, store: int) -> HttpResponse:
    found = get_object_or_404(request.advertiser.stores, pk=store)
    context = {
        "store": found,
        "visit_radius_m": found.visit_radius_m or USUAL_VISIT_RADIUS_M,
        "hours": opening_hours.as_text(found.opening_hours),
        "astray": found.found_timezone and not same_clock(found.zone.key, found.found_timezone),
        "far_out": is_far_out(found),
        "reputation": scores.of_store(found, at=timezone.now()),
        "advice": coverage.advise([found], at=timezone.now())[0],
        "waiting_note": waiting_notes([found])[0],
        "keys": keys.in_use(found),
        "map": {**maps.surroundings(request.advertiser), "pins": maps.pins([found])},
    }
    return render(request, "console/stores/detail.html", context)


@for_roles(EDITORS)
def radius_advice(request: MemberRequest) -> HttpResponse:
    """For the circle in a form that is being filled in. Empty until it has a position."""
    form = CircleForm(request.GET)
    if form.errors.keys() - {"radius_m"}:
        return HttpResponse()
    circle = SimpleNamespace(**{"radius_m": None, **form.cleaned_data})
    context = {"advice": coverage.advise([circle], at=timezone.now())[0], "in_form": True}
    return render(request, "console/stores/advice.html", context)


@for_roles(EDITORS)
def map_link(request: MemberRequest) -> HttpResponse:
    """The position in a link that was just pasted, for the map's pin."""
    link, context = request.GET.get("map_link", "").strip(), {}
    try:
        context["position"] = map_links.read(link) if link else None
    except Refusal as refusal:
        return render(request, "console/stores/map_link.html", {"fault": refusal.detail})
    return render(request, "console/stores/map_link.html", context)


@for_roles(EDITORS)
@transaction.atomic
def edit(request: MemberRequest, store: int | None = None) -> HttpResponse:
    advertiser = editing.locked(request.advertiser) if posted(request) else request.advertiser
    found = None if store is None else get_object_or_404(advertiser.stores, pk=store)
    name = "" if advertiser.stores.exists() else advertiser.name
    initial = {"name": name, "active": True, "radius_m": stores.USUAL_RADIUS_M}
    if found:
        initial = {field: getattr(found.as_edited(), field) for field in stores.FIELDS}
        if found.unread_hours:
            initial |= {"opening_hours": found.unread_hours, "active": True}
    form = _StoreForm(posted(request), initial=initial)
    if form.is_valid():
        with errors_shown_on(form):
            if found:
                saved = stores.change(found, form.cleaned_data, actor=request.user)
            else:
                saved = stores.add(advertiser, form.cleaned_data, actor=request.user)
            waits = saved.latest_review == "pending" and advertiser.is_approved
            then = " Ads will print this name once the operator has approved it." * waits
            messages.success(request, f"{saved.latest['name']} is saved.{then}")
            _say_how_read(request, form.cleaned_data["opening_hours"])
            if not found and not advertiser.campaigns.exists():
                return redirect("console:start")
            return redirect("console:store", saved.pk)
    context = {"form": form, "store": found, "map": maps.surroundings(advertiser, without=found)}
    return render(request, "console/stores/form.html", context)


def _say_how_read(request: MemberRequest, hours: opening_hours.Reading) -> None:
    """The store's page shows a reading that is doubted, so this is for the others."""
    meant = opening_hours.as_text(hours)
    if hours.text != meant and not hours.warning:
        read_as = f"Its hours are read as {meant or 'always open'}."
        messages.info(request, " ".join([read_as, *hours.notes]))
