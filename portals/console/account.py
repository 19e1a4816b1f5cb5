"""The account's details."""

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render

from advertisers import accounts
from portals.access import OWNERS, MemberRequest, for_roles
from portals.forms import errors_shown_on, posted


class _AccountForm(forms.Form):
    name = forms.CharField(
        label="Business name",
        help_text="It opens every ad, so a new name stops your ads until they are approved again.",
    )
    category = forms.CharField(label="Kind of business (optional)", required=False)
    email = forms.EmailField(label="E-mail", help_text="For budget warnings and invoices.")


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
