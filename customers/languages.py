"""The language of a customer's pages and service texts."""

from django.utils import translation

from customers.models import Customer


def of(customer: Customer | None) -> translation.override:
    """Write texts inside this, so that they follow the customer and not whoever caused them."""
    return translation.override(customer.language if customer else Customer.Language.ENGLISH)


def active() -> str:
    """The language being written in, as one of `Customer.Language`."""
    language = translation.get_language()
    return language if language in Customer.Language.values else Customer.Language.ENGLISH.value


def choose(customer: Customer, language: str) -> None:
    Customer.objects.filter(pk=customer.pk, erased_at=None).update(language=language)
    customer.language = language
