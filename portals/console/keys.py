"""The API keys of the account and of its stores."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

import common.keys
from advertisers import keys
from advertisers.models import Advertiser, Store
from common.key_forms import KeyLifeField, RotationForm
from common.models import ApiKey
from portals.access import EDITORS, OWNERS, MemberRequest, for_roles
from portals.forms import errors_shown_on, flash_result, posted


class _KeyForm(forms.Form):
    label = forms.CharField(label="What is it for?", max_length=200, help_text="Only you see this.")
    life = KeyLifeField()


@for_roles(EDITORS)
def index(request: MemberRequest) -> HttpResponse:
    return render(request, "console/keys/index.html", {"keys": keys.in_use(request.advertiser)})


@for_roles(EDITORS)
def issue(request: MemberRequest, store: int | None = None) -> HttpResponse:
    owner: Advertiser | Store = request.advertiser
    if store is not None:
        owner = get_object_or_404(request.advertiser.stores, pk=store)
    form, secret = _KeyForm(posted(request)), None
    if form.is_valid():
        with errors_shown_on(form):
            secret = keys.issue(owner, **form.cleaned_data, **_maker(request))
    context = {"form": form, "secret": secret, "back": _page_of_keys(store)}
    return render(request, "console/keys/issue.html", context | {"title": f"New key for {owner}"})


@for_roles(EDITORS)
def rotate(request: MemberRequest, key: int) -> HttpResponse:
    old = get_object_or_404(keys.with_those_of_stores(request.advertiser), pk=key)
    form, secret, now = RotationForm(posted(request)), None, timezone.now()
    if form.is_valid():
        with errors_shown_on(form):
            secret = common.keys.rotate(old, **form.cleaned_data, **_maker(request), at=now)
    context = {"form": form, "secret": secret, "back": _page_of_keys(_store_of(old))}
    return render(request, "console/keys/issue.html", context | {"title": f"Replace the key {old}"})


@for_roles(EDITORS)
@require_POST
def revoke(request: MemberRequest, key: int) -> HttpResponse:
    found = get_object_or_404(keys.with_those_of_stores(request.advertiser), pk=key)
    with flash_result(request, f"The key {found} no longer works."):
        common.keys.revoke(found, actor=request.user, at=timezone.now())
    return redirect(_page_of_keys(_store_of(found)))


def _maker(request: MemberRequest) -> dict[str, Any]:
    """A key can do no more than whoever is shown it."""
    return {"actor": request.user, "owners_rights": request.member.role in OWNERS}


def _store_of(key: ApiKey) -> int | None:
    return key.owner_id if key.kind == ApiKey.Kind.STORE else None


def _page_of_keys(store: int | None) -> str:
    return reverse("console:keys") if store is None else reverse("console:store", args=[store])
