"""The visits that a store has confirmed, and undoing one."""

from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from advertisers.models import Store
from allocation.redemptions import confirmations, rules, till
from allocation.redemptions.models import Redemption
from portals.access import TILL_STAFF, MemberRequest, for_roles
from portals.forms import telling

_ON_A_PAGE = 25


def newest_first(store: Store) -> QuerySet[Redemption]:
    return store.redemptions.select_related("ad").order_by("-pk")


@for_roles(TILL_STAFF)
def history(request: MemberRequest, store: int) -> HttpResponse:
    found = get_object_or_404(request.advertiser.stores, pk=store)
    redemptions = newest_first(found)
    if search := request.GET.get("q", "").strip():
        redemptions = redemptions.filter(confirmation_number=confirmations.as_printed(search))
    page = Paginator(redemptions, _ON_A_PAGE).get_page(request.GET.get("page"))
    return render(request, "till/history.html", {"store": found, "page": page, "search": search})


@for_roles(TILL_STAFF)
def confirmation(request: MemberRequest, store: int, confirmation_number: str) -> HttpResponse:
    redemption = _find(request, store, confirmation_number)
    until = rules.still_voidable_until(redemption, at=timezone.now(), carrier=request.carrier)
    context = {"store": redemption.store, "redemption": redemption, "undo_until": until}
    return render(request, "till/confirmation.html", context)


@for_roles(TILL_STAFF)
def undo(request: MemberRequest, store: int, confirmation_number: str) -> HttpResponse:
    redemption = _find(request, store, confirmation_number)
    # A cashier whose login had lapsed is sent back here by GET.
    if request.method == "POST":
        with telling(request, "The fee and the points are reversed."):
            till.void(
                store=redemption.store,
                confirmation_number=confirmation_number,
                actor=request.user,
                at=timezone.now(),
            )
    return redirect("till:confirmation", store, confirmation_number)


def _find(request: MemberRequest, store: int, confirmation_number: str) -> Redemption:
    found = get_object_or_404(request.advertiser.stores, pk=store)
    return get_object_or_404(newest_first(found), confirmation_number=confirmation_number)
