"""The language of a customer's pages and service texts."""

from django.utils import translation

from customers.models import Customer


def of(customer: Customer | None) -> translation.override:
    """Write texts inside this, so that they follow the customer and not whoever caused them."""
    return translation.override(customer.language if customer else Customer.Language.ENGLISH)
