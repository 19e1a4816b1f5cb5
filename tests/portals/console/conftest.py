import pytest

from tests import factories


@pytest.fixture
def campaign(carrier):
    return factories.campaign()


@pytest.fixture
def owner(campaign, client):
    """The owner of `campaign`'s advertiser, with `client` logged in as them."""
    member = factories.member(advertiser=campaign.advertiser)
    client.force_login(member.user)
    return member
