"""Pausing, consent, leaving, and the export and erasure of one's own data."""

from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from common.errors import Refusal
from common.throttles import Throttle, client_address
from customers import consent
from customers.consent import Channel, Purpose
from portals.customer import access
from portals.customer.access import CustomerRequest, for_customers
from portals.forms import errors_shown_on, posted, telling
from workflows.privacy import erasure, export

_ON_A_PAGE = 10
_EXPORTS = Throttle("exports by a customer", attempts=10, per=timedelta(hours=1))


class _EraseForm(forms.Form):
    sure = forms.BooleanField(
        label="I understand that this cannot be undone.",
        error_messages={"required": "Tick this box to go on."},
    )


@for_customers
def index(request: CustomerRequest) -> HttpResponse:
    customer = request.customer
    records = customer.consent_records.order_by("-pk")
    context = {
        "consents": [
            (purpose, consent.wording(purpose, request.carrier), getattr(customer, flag))
            for purpose, flag in consent.FLAGS.items()
        ],
        "page": Paginator(records, _ON_A_PAGE).get_page(request.GET.get("page")),
    }
    return render(request, "account/privacy.html", context)


@for_customers
@require_POST
def pause(request: CustomerRequest) -> HttpResponse:
    with telling(request, "You have paused. Your location is not used, and you get no offers."):
        consent.pause(request.customer)
    return redirect("account:privacy")


@for_customers
@require_POST
def resume(request: CustomerRequest) -> HttpResponse:
    with telling(request, "Your pause is over."):
        consent.resume(request.customer)
    return redirect("account:home")


@for_customers
@require_POST
def answer(request: CustomerRequest) -> HttpResponse:
    """The button that was pressed is named `grant` or `withdraw`, and holds the purpose."""
    for purpose in Purpose:
        if request.POST.get("grant") == purpose:
            shown = consent.wording(purpose, request.carrier)
            with telling(request, f"Your consent to {purpose} is recorded."):
                consent.grant(request.customer, purpose, wording=shown, **_proof(request))
        if request.POST.get("withdraw") == purpose:
            pressed = "Pressed Withdraw in their account."
            with telling(request, f"Your consent to {purpose} is withdrawn."):
                consent.withdraw(request.customer, purpose, wording=pressed, **_proof(request))
    return redirect("account:privacy")


@for_customers
@require_POST
def leave(request: CustomerRequest) -> HttpResponse:
    with telling(request, "You have left. To come back, agree to both consents again."):
        consent.leave(
            request.customer, wording="Pressed Leave in their account.", **_proof(request)
        )
    return redirect("account:privacy")


@for_customers
@require_POST
def download(request: CustomerRequest) -> HttpResponse:
    customer, now = request.customer, timezone.now()
    try:
        _EXPORTS.take(customer.pk, at=now)
    except Refusal as refusal:
        messages.error(request, refusal.detail)
        return redirect("account:privacy")
    return export.download(customer, actor=str(customer), at=now)


@for_customers
def erase(request: CustomerRequest) -> HttpResponse:
    customer, form = request.customer, _EraseForm(posted(request))
    if form.is_valid():
        with errors_shown_on(form):
            erasure.erase(customer, channel=Channel.WEB, actor=str(customer), at=timezone.now())
            access.end_session(request)
            messages.success(request, "Your data is erased, and you will get no more offers.")
            return redirect("landing")
    return render(request, "account/erase.html", {"form": form})


def _proof(request: CustomerRequest) -> dict[str, Any]:
    return {"channel": Channel.WEB, "at": timezone.now(), "address": client_address(request)}
