import pytest

from tests import factories


@pytest.fixture
def campaign(carrier):
    return factories.campaign(external_id="spring")


@pytest.fixture
def client(api, campaign):
    return api("advertiser", campaign.advertiser)
