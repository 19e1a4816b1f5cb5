"""Which of an advertiser's stores this till is in."""

from django.db.models import Q
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache

from common.pages import page_of
from portals.access import TILL_STAFF, MemberRequest, for_roles
from portals.till import access


@never_cache
def start(request: HttpRequest) -> HttpResponseBase:
    if device := access.device_of(request):
        return redirect("till:counter", device.store_id)
    if access.DEVICE_COOKIE in request.COOKIES and not request.user.is_authenticated:
        return redirect("till:sign-in")
    return _start_as_member(request)


@for_roles(TILL_STAFF)
def _start_as_member(request: MemberRequest) -> HttpResponse:
    stores = request.advertiser.stores.filter(active=True).values_list("pk", flat=True)
    last_used = request.get_signed_cookie(access.STORE_COOKIE, default=None)
    candidates = list(stores.filter(pk=last_used or 0)) or list(stores[:2])
    if len(candidates) == 1:
        return redirect("till:counter", candidates[0])
    return redirect("till:stores")


@for_roles(TILL_STAFF)
def choose(request: MemberRequest) -> HttpResponse:
    stores = request.advertiser.stores.filter(active=True).order_by("name", "pk")
    if search := search_in(request):
        stores = stores.filter(Q(name__icontains=search) | Q(address__icontains=search))
    page = page_of(request, stores, size=20)
    context = {"page": page, "search": search, "for_device": request.GET.get("for") == "device"}
    return render(request, "till/stores.html", context)


def search_in(request: HttpRequest) -> str:
    return request.GET.get("q", "").strip()[:200]
