import pytest
from playwright.sync_api import expect

from tests import factories

expect.set_options(timeout=30_000)  # a busy machine can take longer than the usual 5 s


@pytest.fixture
def campaign(carrier):
    return factories.campaign()


@pytest.fixture
def owner(campaign, client):
    """The owner of `campaign`'s advertiser, with `client` logged in as them."""
    member = factories.member(advertiser=campaign.advertiser)
    client.force_login(member.user)
    return member
