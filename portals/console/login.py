"""Signing up, logging in, and passwords."""

from datetime import timedelta
from typing import Any

from allauth.account.utils import perform_login
from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import views
from django.contrib.auth.forms import AuthenticationForm, PasswordResetForm
from django.contrib.auth.models import User
from django.contrib.messages.views import SuccessMessageMixin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.urls import reverse, reverse_lazy
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters

from advertisers import accounts, team
from advertisers.models import Invitation, Member
from common import mail
from common.pages import PageRequest
from common.throttles import Throttle, client_address
from portals.access import home_of, switch_to
from portals.console.account import BusinessForm
from portals.forms import NewPasswordField, errors_shown_on, posted
from portals.sign_in import addresses
from portals.sign_in.views import PasswordLogin

_SIGN_UPS = Throttle("sign-up", attempts=20, per=timedelta(hours=1))
_RESETS_BY_CLIENT = Throttle("reset by client", attempts=20, per=timedelta(hours=1))
_RESETS_BY_EMAIL = Throttle("reset by e-mail", attempts=3, per=timedelta(hours=1))


class _LoginForm(AuthenticationForm):
    username = forms.CharField(
        label="E-mail",
        max_length=team.LONGEST_EMAIL,
        widget=forms.TextInput(
            {"autofocus": True, "autocomplete": "username", "inputmode": "email"}
        ),
    )
    error_messages = {
        **AuthenticationForm.error_messages,
        "invalid_login": "That e-mail address and password do not match.",
    }

    def clean_username(self) -> str:
        return self.cleaned_data["username"].lower()


class LoginView(PasswordLogin):
    form_class = _LoginForm
    template_name = "console/accounts/login.html"


class _SignUpForm(BusinessForm):
    email = forms.EmailField(label="E-mail", max_length=team.LONGEST_EMAIL)
    password = NewPasswordField()


@sensitive_post_parameters()
def sign_up(request: PageRequest) -> HttpResponse:
    form, now = _SignUpForm(posted(request)), timezone.now()
    if form.is_valid():
        with errors_shown_on(form):
            _SIGN_UPS.take(client_address(request), at=now)
            owner = accounts.sign_up(**form.cleaned_data, at=now)
            return _enter(request, owner, then=reverse("console:start"))
    return render(request, "console/accounts/sign_up.html", {"form": form})


class _JoinForm(forms.Form):
    password = NewPasswordField()


@never_cache
@sensitive_post_parameters()
def join(request: PageRequest, token: str) -> HttpResponse:
    form, now = _JoinForm(posted(request)), timezone.now()
    invitation = team.find_invitation(token, at=now)
    if invitation and (user := team.login_invited(invitation)):
        return _join_with_login(request, invitation, user)
    if invitation and form.is_valid():
        with errors_shown_on(form):
            return _enter(request, team.accept(invitation, **form.cleaned_data, at=now))
    context = {"form": form, "invitation": invitation}
    return render(request, "console/accounts/join.html", context, status=200 if invitation else 404)


def _join_with_login(request: PageRequest, invitation: Invitation, user: User) -> HttpResponse:
    if request.user != user:
        messages.info(request, f"Log in as {invitation.email} to accept the invitation.")
        return views.redirect_to_login(request.path)
    form = forms.Form(posted(request))
    if form.is_valid():
        with errors_shown_on(form):
            switch_to(request, team.accept_as(user, invitation, at=timezone.now()))
            return redirect(home_of(request))
    return render(request, "console/accounts/join.html", {"form": form, "invitation": invitation})


class _ResetForm(PasswordResetForm):
    email = forms.EmailField(label="E-mail")

    def send_mail(
        self,
        subject_template_name: str,
        email_template_name: str,
        context: dict[str, Any],
        from_email: str | None,
        to_email: str,
        html_email_template_name: str | None = None,
    ) -> None:
        # The link is built from the setting: the request's Host header is the client's to write.
        body = render_to_string(email_template_name, {**context, "site": settings.PUBLIC_URL})
        mail.send(to=to_email, subject="Choose a new password", body=body)


class ResetView(views.PasswordResetView):
    """It answers alike whether or not the address has a login."""

    form_class = _ResetForm
    template_name = "console/accounts/reset.html"
    email_template_name = "console/mail/reset.txt"
    success_url = reverse_lazy("console:reset-sent")

    def form_valid(self, form: Any) -> HttpResponse:
        with errors_shown_on(form):
            _RESETS_BY_CLIENT.take(client_address(self.request), at=timezone.now())
            _RESETS_BY_EMAIL.take(form.cleaned_data["email"].casefold(), at=timezone.now())
            return super().form_valid(form)
        return self.form_invalid(form)


class NewPasswordView(SuccessMessageMixin[Any], views.PasswordResetConfirmView):
    template_name = "console/accounts/new_password.html"
    success_url = reverse_lazy("console:login")
    success_message = "Your password is changed. Log in with the new one."

    def form_valid(self, form: Any) -> HttpResponse:
        addresses.confirm(form.user)  # the link came by e-mail
        return super().form_valid(form)


class ChangePasswordView(SuccessMessageMixin[Any], views.PasswordChangeView):
    template_name = "console/accounts/new_password.html"
    extra_context = {"validlink": True}
    success_message = "Your password is changed."

    def get_success_url(self) -> str:
        return home_of(self.request)


def _enter(request: HttpRequest, member: Member, *, then: str | None = None) -> HttpResponse:
    """Log in with a login that was just made, and go to `then`, or else to its home."""
    addresses.ask_to_confirm(member.user, at=timezone.now())
    return perform_login(request, member.user, redirect_url=then)
