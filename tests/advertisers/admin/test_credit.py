from decimal import Decimal

import pytest

from tests import factories
from tests.allocation.decisions.asking import ask


@pytest.mark.parametrize(
    ("limit", "sold", "words"),
    [
        (None, 3, "$1.65. Charges"),
        ("5", 3, "$1.65, which leaves $3.35 of credit"),
        ("1.10", 2, "$1.10, which uses up its limit"),
    ],
)
def test_an_advertisers_page_shows_what_it_owes_beside_its_limit(admin_client, limit, sold, words):
    factories.carrier(tax_percent=10)
    advertiser = factories.advertiser(credit_limit=limit and Decimal(limit))
    factories.store(advertiser=advertiser)
    factories.campaign(advertiser=advertiser, bid="0.50")
    place = factories.place()

    assert sum(ask(factories.customer(), place).sent for _ in range(3)) == sold
    assert words in admin_client.get(f"/admin/advertisers/advertiser/{advertiser.pk}/change/").text
