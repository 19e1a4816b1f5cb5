"""A customer's session. It is apart from Django's users, as a customer has no password."""

from functools import wraps
from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponseBase
from django.middleware.csrf import rotate_token
from django.utils.crypto import salted_hmac
from django.views.decorators.cache import never_cache

from common.pages import PageRequest
from customers import languages
from customers.models import Customer
from portals.access import View

_KEY = "customer"


class CustomerRequest(PageRequest):
    customer: Customer


def for_customers(view: View) -> View:
    """The view must look up every object through `request.customer`."""

    @never_cache
    @wraps(view)
    def guarded(request: CustomerRequest, **arguments: Any) -> HttpResponseBase:
        customer = logged_in(request)
        if customer is None:
            back_to = request.get_full_path() if request.method == "GET" else ""
            return redirect_to_login(back_to, "account:login")
        request.customer = customer
        with languages.of(customer):
            return view(request, **arguments)

    return guarded


def begin_session(request: HttpRequest, customer: Customer) -> None:
    request.session.cycle_key()
    request.session[_KEY] = [customer.pk, _digest_of_phone(customer)]
    rotate_token(request)


def end_session(request: HttpRequest) -> None:
    if request.session.pop(_KEY, None):
        request.session.cycle_key()


def logged_in(request: HttpRequest) -> Customer | None:
    """The login proved a phone, so it ends everywhere once that number is changed or erased."""
    if _KEY not in request.session:
        return None
    customer_id, proved = request.session[_KEY]
    customer = Customer.objects.filter(pk=customer_id).first()
    return customer if customer and _digest_of_phone(customer) == proved else None


def _digest_of_phone(customer: Customer) -> str:
    return salted_hmac("customer's session", str(customer.phone), algorithm="sha256").hexdigest()
