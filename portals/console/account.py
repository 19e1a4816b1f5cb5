"""The account's details."""

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect, render

from advertisers import accounts, editing
from common.forms import StaleCheck
from portals.access import OWNERS, MemberRequest, for_roles
from portals.forms import errors_shown_on, posted


class BusinessForm(forms.Form):
    name = forms.CharField(label="Business name", help_text="It opens every ad.")
    category = forms.CharField(label="Kind of business (optional)", required=False)
    email = forms.EmailField(label="E-mail", help_text="For budget warnings and invoices.")


class _AccountForm(StaleCheck, BusinessForm):
    pass


@for_roles(OWNERS)
@transaction.atomic
def details(request: MemberRequest) -> HttpResponse:
    advertiser = editing.locked(request.advertiser) if posted(request) else request.advertiser
    stored = {name: getattr(advertiser.as_edited(), name) for name in accounts.FIELDS}
    form = _AccountForm(posted(request), initial=stored)
    if form.is_valid():
        with errors_shown_on(form):
            accounts.change(request.advertiser, form.cleaned_data, actor=request.user)
            messages.success(request, "Your details are saved.")
            return redirect("console:account")
    return render(request, "console/account_details.html", {"form": form})
