"""Who may open the pages of an advertiser's team."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import wraps
from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.db.models import Case, Q, QuerySet, When
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django_htmx.http import HttpResponseClientRefresh

from advertisers.models import Advertiser, Member, Role
from common.pages import PageRequest
from portals.sign_in import addresses

OWNERS = (Role.OWNER,)
EDITORS = (*OWNERS, Role.MANAGER)
READERS = (*EDITORS, Role.VIEWER)
TILL_STAFF = (*EDITORS, Role.CASHIER)

_OPEN = "advertiser"  # in the session: the business that the login is working for
_ON_THE_PAGE = "for_advertiser"  # in a request: static/adcell/businesses.js adds it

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
            member = _member_of(request)
            if member is None:
                if request.htmx:
                    return HttpResponseClientRefresh()
                return redirect_to_login(request.get_full_path())
            if addresses.must_confirm(member.user):
                return render(request, "sign_in/check_your_mail.html", status=403)
            request.member, request.advertiser = member, member.advertiser
            if member.role not in roles:
                raise PermissionDenied(f"A {member.role} cannot do this. Ask the account's owner.")
            try:
                return view(request, **arguments)
            except Http404:
                # A link in an e-mail or an old tab may lead to another of the login's businesses.
                others = memberships(request).filter(role__in=roles).exclude(pk=member.pk)
                for other in others if request.method == "GET" else ():
                    request.member, request.advertiser = other, other.advertiser
                    with suppress(Http404):
                        page = view(request, **arguments)
                        switch_to(request, other)
                        return page
                raise

        return guarded

    return guard


def memberships(request: HttpRequest) -> QuerySet[Member]:
    return Member.objects.select_related("advertiser", "user").filter(user_id=request.user.pk or 0)


def switch_to(request: HttpRequest, member: Member) -> None:
    request.session[_OPEN] = member.advertiser_id


def home_of(request: HttpRequest) -> str:
    """Where a login lands."""
    member = _member_of(request)
    if member is None:
        return "/admin/"
    return "/till/" if member.role == Role.CASHIER else "/console/"


def _member_of(request: HttpRequest) -> Member | None:
    """A form or a link acts for the business whose page it is on, whichever is open elsewhere."""
    if not request.user.is_authenticated:
        return None
    on_the_page = request.POST.get(_ON_THE_PAGE) or request.GET.get(_ON_THE_PAGE, "")
    if on_the_page.isdecimal() and len(on_the_page) < 19:
        member = memberships(request).filter(advertiser=int(on_the_page)).first()
        if member is None:
            raise PermissionDenied("You are no longer in that business's team.")
        # A page that fetches a part of itself, perhaps in a hidden tab, opens nothing.
        is_part = "HX-Request" in request.headers
        if not is_part and request.session.get(_OPEN) != member.advertiser_id:
            switch_to(request, member)
        return member
    is_open = Q(advertiser=request.session.get(_OPEN, 0))
    return memberships(request).order_by(Case(When(is_open, then=0), default=1), "pk").first()
