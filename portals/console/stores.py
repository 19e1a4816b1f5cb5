from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from advertisers import keys, scores, stores
from portals.access import EDITORS, READERS, MemberRequest, for_roles
from portals.console import maps
from portals.forms import errors_shown_on, posted

_ON_A_PAGE = 50


class _StoreForm(forms.Form):
    name = forms.CharField(help_text="With several stores, each ad names the nearest.")
    address = forms.CharField(label="Address (optional)", required=False)
    latitude = forms.FloatField(
        min_value=-90,
        max_value=90,
        widget=forms.TextInput,
        help_text="Or paste both from another map: 40.758, -73.985.",
    )
    longitude = forms.FloatField(min_value=-180, max_value=180, widget=forms.TextInput)
    phone = forms.CharField(
        label="Mobile number (optional)",
        required=False,
        widget=forms.TelInput,
        help_text="Staff can redeem an ad by texting its number from this phone.",
    )
    active = forms.BooleanField(label="Open: ads may send people here", required=False)


@for_roles(READERS)
def index(request: MemberRequest) -> HttpResponse:
    listed = request.advertiser.stores.order_by("-active", "name", "pk")
    page = Paginator(listed, _ON_A_PAGE).get_page(request.GET.get("page"))
    reputations = scores.of_stores([store.pk for store in page], at=timezone.now())
    context = {
        "page": page,
        "stores": [(store, reputations[store.pk]) for store in page],
        "map": maps.surroundings(request.advertiser),
    }
    return render(request, "console/stores/index.html", context)


@for_roles(READERS)
def detail(request: MemberRequest, store: int) -> HttpResponse:
    found = get_object_or_404(request.advertiser.stores, pk=store)
    context = {
        "store": found,
        "reputation": scores.of_store(found, at=timezone.now()),
        "keys": keys.in_use(found),
        "map": {**maps.surroundings(request.advertiser), "pins": maps.pins([found])},
    }
    return render(request, "console/stores/detail.html", context)


@for_roles(EDITORS)
def edit(request: MemberRequest, store: int | None = None) -> HttpResponse:
    advertiser = request.advertiser
    found = None if store is None else get_object_or_404(advertiser.stores, pk=store)
    initial = {"name": "" if advertiser.stores.exists() else advertiser.name, "active": True}
    if found:
        initial = {name: getattr(found, name) for name in stores.FIELDS}
    form = _StoreForm(posted(request), initial=initial)
    if form.is_valid():
        with errors_shown_on(form):
            if found:
                saved = stores.change(found, form.cleaned_data, actor=request.user)
            else:
                saved = stores.add(advertiser, form.cleaned_data, actor=request.user)
            messages.success(request, f"{saved} is saved.")
            if not found and not advertiser.campaigns.exists():
                return redirect("console:overview")  # to the checklist's next step
            return redirect("console:store", saved.pk)
    context = {"form": form, "store": found, "map": {**maps.surroundings(advertiser), "pins": []}}
    return render(request, "console/stores/form.html", context)
