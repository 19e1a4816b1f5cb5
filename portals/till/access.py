"""Who may work a till: the advertiser's till staff, or a device that is signed in to that store."""

from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.cache import never_cache

from advertisers.models import Store
from allocation.redemptions import devices
from allocation.redemptions.models import TillDevice
from portals import cookies
from portals.access import TILL_STAFF, MemberRequest, View, for_roles

DEVICE_COOKIE = "till_device"
STORE_COOKIE = "till_store"


class TillRequest(MemberRequest):
    """A device's request has no `member`."""

    device: TillDevice | None
    cashier: str


def for_tills(view: View) -> View:
    """The view is given the `store` whose id is in its address, and runs by that store's clock."""

    def in_its_zone(request: TillRequest, store: Store, **arguments: Any) -> HttpResponseBase:
        with timezone.override(store.zone):
            return view(request, store, **arguments)

    @for_roles(TILL_STAFF)
    def as_member(request: TillRequest, store: int, **arguments: Any) -> HttpResponseBase:
        request.device, request.cashier = None, str(request.user)
        own = get_object_or_404(request.advertiser.stores, pk=store)
        return in_its_zone(request, own, **arguments)

    @never_cache
    @wraps(view)
    def guarded(request: TillRequest, store: int, **arguments: Any) -> HttpResponseBase:
        device = device_of(request)
        if device and device.store_id == store:
            request.device, request.cashier = device, str(device)
            request.advertiser = device.store.advertiser
            return in_its_zone(request, device.store, **arguments)
        if DEVICE_COOKIE in request.COOKIES and not request.user.is_authenticated:
            return redirect("till:start")
        return as_member(request, store=store, **arguments)

    return guarded


def device_of(request: HttpRequest) -> TillDevice | None:
    token = request.COOKIES.get(DEVICE_COOKIE)
    return devices.with_token(token, at=timezone.now()) if token else None


def remember_device(token: str, response: HttpResponse) -> HttpResponse:
    response.set_cookie(DEVICE_COOKIE, token, **cookies.options(path=reverse("till:start")))
    return response


def remember_store(store: Store, response: HttpResponse) -> HttpResponse:
    """In the browser, not the session: the phone stays in its store when the shift changes."""
    options = cookies.options(path=reverse("till:start"))
    response.set_signed_cookie(STORE_COOKIE, str(store.pk), **options)
    return response
