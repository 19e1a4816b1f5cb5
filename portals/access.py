"""Who may open the pages of an advertiser's team."""

from collections.abc import Callable, Collection
from functools import wraps
from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpResponseBase
from django.views.decorators.cache import never_cache
from django_htmx.http import HttpResponseClientRefresh

from advertisers.models import Advertiser, Member, Role
from common.pages import PageRequest

OWNERS = (Role.OWNER,)
EDITORS = (*OWNERS, Role.MANAGER)
READERS = (*EDITORS, Role.VIEWER)
TILL_STAFF = (*EDITORS, Role.CASHIER)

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
            request.member, request.advertiser = member, member.advertiser
            if member.role not in roles:
                raise PermissionDenied(f"A {member.role} cannot do this. Ask the account's owner.")
            return view(request, **arguments)

        return guarded

    return guard


def _member_of(request: PageRequest) -> Member | None:
    if not request.user.is_authenticated:
        return None
    return Member.objects.select_related("advertiser").filter(user=request.user).first()
