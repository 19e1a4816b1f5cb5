"""Who may open the pages of an advertiser's team."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial, wraps
from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.db.models import Case, Q, QuerySet, When
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import Resolver404, resolve
from django.views.decorators.cache import never_cache
from django_htmx.http import HttpResponseClientRefresh

from advertisers.models import Advertiser, Member, Role
from common.pages import PageRequest
from portals import tabs
from portals.sign_in import addresses

OWNERS = (Role.OWNER,)
EDITORS = (*OWNERS, Role.MANAGER)
READERS = (*EDITORS, Role.VIEWER)
TILL_STAFF = (*EDITORS, Role.CASHIER)

_OPEN = "advertiser"  # in the session: the business that the login is working for

View = Callable[..., HttpResponseBase]


class MemberRequest(PageRequest):
    member: Member
    advertiser: Advertiser


def for_roles(roles: Collection[Role]) -> Callable[[View], View]:
    """The view must look up every object through `request.advertiser`."""

    def guard(view: View) -> View:
        @never_cache
        @wraps(view)
        def guarded(request: MemberRequest, **arguments: Any) -> HttpResponseBase:
            named, members = tabs.take_business(request), _open_first(request)
            if not members and not (named and request.user.is_authenticated):
                if request.htmx:
                    return HttpResponseClientRefresh()
                return redirect_to_login(request.get_full_path())
            member = _of_the_tab(request, members, named)
            if addresses.must_confirm(member.user):
                return render(request, "sign_in/check_your_mail.html", status=403)
            request.member, request.advertiser = member, member.advertiser
            if member.role not in roles:
                raise PermissionDenied(f"A {member.role} cannot do this. Ask the account's owner.")
            others = [each for each in members if each != member]
            if others and not named and _fills_a_tab(request):
                response: HttpResponseBase = redirect(request.get_full_path())
            else:
                allowed = [each for each in others if each.role in roles]
                response = _answer(partial(view, request, **arguments), request, allowed)
            several = bool(others) or request.member != member  # the view may have added one
            tabs.name_in(response, request.member.advertiser_id, everywhere=several)
            return response

        guarded.shows_a_business = True  # type: ignore[attr-defined]
        return guarded

    return guard


def memberships(request: HttpRequest) -> QuerySet[Member]:
    return Member.objects.select_related("advertiser", "user").filter(user_id=request.user.pk or 0)


def switch_to(request: HttpRequest, member: Member) -> None:
    """Work for this business from here on, and wherever an address names none."""
    request.member = member  # type: ignore[attr-defined]
    if request.session.get(_OPEN) != member.advertiser_id:
        request.session[_OPEN] = member.advertiser_id


def home_of(request: HttpRequest) -> str:
    """Where a login lands."""
    member = getattr(request, "member", None) or next(iter(_open_first(request)), None)
    if member is None:
        return "/admin/"
    return "/till/" if member.role == Role.CASHIER else "/console/"


def _open_first(request: HttpRequest) -> list[Member]:
    if not request.user.is_authenticated:
        return []
    is_open = Q(advertiser=request.session.get(_OPEN, 0))
    return list(memberships(request).order_by(Case(When(is_open, then=0), default=1), "pk"))


def _of_the_tab(request: MemberRequest, members: list[Member], named: int | None) -> Member:
    """The membership in the business whose page the request came from, or else the open one."""
    if named is None:
        is_from_before = len(members) > 1 and _came_from_an_only_business(request)
        return min(members, key=lambda each: each.pk) if is_from_before else members[0]
    member = next((each for each in members if each.advertiser_id == named), None)
    if member is None:
        raise PermissionDenied("You are no longer in that business's team.")
    # A page that fetches a part of itself, perhaps in a hidden tab, opens nothing.
    if member != members[0] and not request.htmx:
        switch_to(request, member)
    return member


def _came_from_an_only_business(request: MemberRequest) -> bool:
    """Whether a page led here that was opened when the login had only its first business."""
    if (request.method == "GET" or request.htmx) and (path := tabs.unnamed_referrer(request)):
        with suppress(Resolver404):
            return hasattr(resolve(path).func, "shows_a_business")
    return False


def _fills_a_tab(request: HttpRequest) -> bool:
    """Whether a browser will keep this address, to reload it or to come back to it."""
    return request.method == "GET" and "text/html" in request.headers.get("Accept", "")


def _answer(
    view: Callable[[], HttpResponseBase], request: MemberRequest, others: list[Member]
) -> HttpResponseBase:
    try:
        return view()
    except Http404:
        # A link in an e-mail may lead to another of the login's businesses.
        for other in others if request.method == "GET" else ():
            request.member, request.advertiser = other, other.advertiser
            with suppress(Http404):
                page = view()
                switch_to(request, other)
                return page
        raise
