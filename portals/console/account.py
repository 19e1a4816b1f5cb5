"""The account's details, and API keys."""

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

import common.keys
from advertisers import accounts, keys
from advertisers.models import Advertiser, Store
from common.models import ApiKey
from portals.access import EDITORS, OWNERS, MemberRequest, for_roles
from portals.forms import errors_shown_on, posted, telling


class _AccountForm(forms.Form):
    name = forms.CharField(
        label="Business name",
        help_text="It opens every ad, so a new name stops your ads until they are approved again.",
    )
    category = forms.CharField(label="Kind of business (optional)", required=False)
    email = forms.EmailField(label="E-mail", help_text="For budget warnings and invoices.")


class _KeyForm(forms.Form):
    label = forms.CharField(label="What is it for?", max_length=200, help_text="Only you see this.")


@for_roles(OWNERS)
def details(request: MemberRequest) -> HttpResponse:
    stored = {name: getattr(request.advertiser, name) for name in accounts.FIELDS}
    form = _AccountForm(posted(request), initial=stored)
    if form.is_valid():
        with errors_shown_on(form):
            accounts.change(request.advertiser, form.cleaned_data, actor=request.user)
            messages.success(request, "Your details are saved.")
            return redirect("console:account")
    return render(request, "console/accounts/details.html", {"form": form})


@for_roles(EDITORS)
def api_keys(request: MemberRequest) -> HttpResponse:
    return render(request, "console/keys/index.html", {"keys": keys.in_use(request.advertiser)})


@for_roles(EDITORS)
def issue_key(request: MemberRequest, store: int | None = None) -> HttpResponse:
    owner: Advertiser | Store = request.advertiser
    if store is not None:
        owner = get_object_or_404(request.advertiser.stores, pk=store)
    form, secret = _KeyForm(posted(request)), None
    if form.is_valid():
        with errors_shown_on(form):
            secret = keys.issue(owner, **form.cleaned_data, actor=request.user)
    context = {"form": form, "owner": owner, "secret": secret, "back": _page_of_keys(store)}
    return render(request, "console/keys/issue.html", context)


@for_roles(EDITORS)
@require_POST
def revoke_key(request: MemberRequest, key: int) -> HttpResponse:
    found = get_object_or_404(keys.with_those_of_stores(request.advertiser), pk=key)
    with telling(request, f"The key {found} no longer works."):
        common.keys.revoke(found, actor=request.user, at=timezone.now())
    return redirect(_page_of_keys(found.owner_id if found.kind == ApiKey.Kind.STORE else None))


def _page_of_keys(store: int | None) -> str:
    return reverse("console:keys") if store is None else reverse("console:store", args=[store])
