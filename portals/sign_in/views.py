from typing import Any, cast

import requests
from allauth.account.utils import perform_login
from allauth.mfa.totp.views import ActivateTOTPView
from allauth.socialaccount.adapter import get_adapter
from allauth.socialaccount.providers.openid_connect import views as oidc
from django.contrib import messages
from django.contrib.auth import views
from django.contrib.auth.decorators import login_required
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from advertisers.models import Member, Role
from common.admin_pages import refusals_as_messages
from portals.sign_in import addresses, second_factors


class PasswordLogin(views.LoginView):
    """Every door that takes a password is one of these, so none skips the second factor."""

    def form_valid(self, form: Any) -> HttpResponse:
        return perform_login(self.request, form.get_user(), redirect_url=self.get_redirect_url())


class SetUpSecondFactor(ActivateTOTPView):
    """The session that sets one up has shown its code, and is the only one that goes on."""

    def form_valid(self, form: Any) -> HttpResponse:
        response = super().form_valid(form)
        second_factors.note_login(self.request)
        return response


def start_openid(request: HttpRequest, provider_id: str) -> HttpResponse:
    try:
        return oidc.login(request, provider_id)
    except requests.RequestException as error:
        return get_adapter().on_authentication_error(request, exception=error)


@never_cache
def confirm_address(request: HttpRequest, token: str) -> HttpResponse:
    """Mail scanners open links too, so that is enough only in the login's own browser."""
    user = addresses.user_of(token)
    if user and (request.method == "POST" or request.user == user):
        addresses.confirm(user)
        messages.success(request, f"{user.email} is confirmed.")
        return redirect(_next_step(user))
    context = {"address": user and user.email}
    return render(request, "sign_in/confirm_address.html", context, status=200 if user else 404)


@login_required
@require_POST
def send_link_again(request: HttpRequest) -> HttpResponse:
    with refusals_as_messages(request):
        if addresses.ask_to_confirm(cast(User, request.user), at=timezone.now()):
            messages.success(request, "A new link is on its way.")
        else:
            messages.error(request, "The mail server did not take the message. Try again later.")
    return redirect("console:overview")


def _next_step(user: User) -> str:
    """A new business goes on to its first campaign, as if it had never had to wait."""
    new = Member.objects.filter(user=user, role=Role.OWNER, advertiser__campaigns=None)
    return "console:start" if new.exists() else "console:home"
