"""The businesses that one login works for: listing, switching and adding."""

from datetime import timedelta

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from advertisers import accounts
from advertisers.models import Role
from common.throttles import Throttle
from portals.access import MemberRequest, for_roles, home_of, memberships, switch_to
from portals.console.account import BusinessForm
from portals.forms import errors_shown_on, posted

_NEW_BUSINESSES = Throttle("new businesses", attempts=50, per=timedelta(days=1))


@for_roles(Role)
def home(request: MemberRequest) -> HttpResponse:
    return redirect(home_of(request))


@for_roles(Role)
def index(request: MemberRequest) -> HttpResponse:
    listed = memberships(request).order_by("advertiser__name", "pk")
    return render(request, "console/accounts/businesses.html", {"memberships": listed})


@for_roles(Role)
@require_POST
def switch(request: MemberRequest, business: int) -> HttpResponse:
    switch_to(request, get_object_or_404(memberships(request), advertiser=business))
    return redirect("console:home")


@for_roles(Role)
def add(request: MemberRequest) -> HttpResponse:
    user, now = request.member.user, timezone.now()
    form = BusinessForm(posted(request), initial={"email": user.email})
    if form.is_valid():
        with errors_shown_on(form):
            _NEW_BUSINESSES.take(user.pk, at=now)
            switch_to(request, accounts.add_business(user, **form.cleaned_data, at=now))
            return redirect("console:overview")
    return render(request, "console/accounts/new_business.html", {"form": form})
