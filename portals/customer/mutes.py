"""Muting a brand or a category of offers."""

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext
from django.views.decorators.http import require_POST

from advertisers.models import Advertiser
from customers import mutes
from customers.models import Customer
from portals.customer.access import CustomerRequest, for_customers
from portals.forms import flash_result

_MOST_OFFERED = 300


@for_customers
def index(request: CustomerRequest) -> HttpResponse:
    muted = list(request.customer.mutes.order_by("-pk"))
    brands = Advertiser.objects.in_bulk([each.advertiser_id for each in muted])
    context = {
        "muted": [(each, brands.get(each.advertiser_id)) for each in muted],
        "brands": _brands_of(request.customer).exclude(pk__in=brands)[:_MOST_OFFERED],
        "categories": sorted(_categories() - {each.category for each in muted})[:_MOST_OFFERED],
    }
    return render(request, "account/mutes.html", context)


@for_customers
@require_POST
def mute(request: CustomerRequest) -> HttpResponse:
    """It is posted a `brand`, by its advertiser's ID, or a `category`."""
    customer, now = request.customer, timezone.now()
    done = gettext("You will get no more offers from %(name)s.")
    category = mutes.category_key(request.POST.get("category", ""))
    wanted = request.POST.get("brand", "").replace("\0", "")
    if brand := _brands_of(customer).filter(external_id=wanted).first():
        with flash_result(request, done % {"name": brand}):
            mutes.mute(customer, advertiser_id=brand.pk, at=now)
    elif category in _categories():
        done = gettext("You will get no more offers in the category %(name)s.")
        with flash_result(request, done % {"name": category}):
            mutes.mute(customer, category=category, at=now)
    else:
        messages.error(request, gettext("Choose a brand or a category from the list."))
    return redirect("account:mutes")


@for_customers
@require_POST
def unmute(request: CustomerRequest) -> HttpResponse:
    for muted in request.customer.mutes.all():
        if str(muted.pk) == request.POST.get("mute"):
            muted.delete()
    messages.success(request, gettext("That is no longer muted."))
    return redirect("account:mutes")


def _brands_of(customer: Customer) -> QuerySet[Advertiser]:
    """Only those that they have heard from, since who advertises is not public."""
    heard_from = customer.ads.values("campaign__advertiser")
    return Advertiser.objects.filter(pk__in=heard_from).order_by("name")


def _categories() -> set[str]:
    approved = Advertiser.objects.filter(status=Advertiser.Status.APPROVED).exclude(category="")
    return set(map(mutes.category_key, approved.values_list("category", flat=True).distinct()))
