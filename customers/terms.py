"""The carrier's own terms, and which version each customer has accepted."""

from datetime import datetime

from django.conf import settings
from django.db import transaction
from django.urls import reverse

from common import audit_log
from common.db import locks
from customers import consent
from customers.models import Customer, Terms


def current() -> Terms | None:
    return Terms.objects.order_by("-version").first()


@transaction.atomic
def publish(terms: Terms, *, actor: object) -> None:
    """Customers are asked to accept it when they next log in. Their ads carry on meanwhile."""
    locks.hold_until_commit("publishing terms")
    terms.version = last.version + 1 if (last := current()) else 1
    terms.save()
    audit_log.record(actor=actor, action="published", subject=terms)


@transaction.atomic
def accept(customer: Customer, terms: Terms, *, channel: str, at: datetime) -> None:
    """Call this in the language that they read the terms in."""
    consent.lock(customer)
    proof = {"channel": channel, "language": terms.shown_language, "at": at}
    customer.terms_acceptances.get_or_create(terms=terms, defaults=proof)


def accepted_by(customer: Customer) -> Terms | None:
    return Terms.objects.filter(acceptances__customer=customer).order_by("-version").first()


def link(terms: Terms) -> str:
    return settings.PUBLIC_URL + reverse("account:terms-version", args=[terms.version])
