"""Which of an advertiser's stores this till is in."""

from datetime import timedelta

from django.conf import settings
from django.core.paginator import Paginator
from django.db.models import Q
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from advertisers.models import Store
from portals.access import TILL_STAFF, MemberRequest, for_roles

_COOKIE = "till_store"
_ON_A_PAGE = 20


@for_roles(TILL_STAFF)
def start(request: MemberRequest) -> HttpResponse:
    stores = request.advertiser.stores.filter(active=True).values_list("pk", flat=True)
    last_used = request.get_signed_cookie(_COOKIE, default=None)
    candidates = list(stores.filter(pk=last_used or 0)) or list(stores[:2])
    if len(candidates) == 1:
        return redirect("till:counter", candidates[0])
    return redirect("till:stores")


@for_roles(TILL_STAFF)
def choose(request: MemberRequest) -> HttpResponse:
    stores = request.advertiser.stores.filter(active=True).order_by("name", "pk")
    if search := request.GET.get("q", "").strip():
        stores = stores.filter(Q(name__icontains=search) | Q(address__icontains=search))
    page = Paginator(stores, _ON_A_PAGE).get_page(request.GET.get("page"))
    return render(request, "till/stores.html", {"page": page, "search": search})


def remember(store: Store, response: HttpResponse) -> HttpResponse:
    """In the browser, not the session: the phone stays in its store when the shift changes."""
    response.set_signed_cookie(
        _COOKIE,
        str(store.pk),
        max_age=timedelta(days=365),
        path=reverse("till:start"),
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Lax",
    )
    return response
