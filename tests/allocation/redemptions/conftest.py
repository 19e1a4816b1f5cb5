from datetime import time
from decimal import Decimal

import pytest
from django.utils import timezone

from tests import factories
from tests.purchases import send_ad


@pytest.fixture
def campaign(carrier):
    return factories.campaign(success_fee=Decimal("1.25"))


@pytest.fixture
def ad(campaign):
    return send_ad()


@pytest.fixture
def todays_ad(campaign):
    """For routes and pages, which go by the real clock."""
    factories.carrier(sending_start=time(0), sending_end=time(0))
    return send_ad(at=timezone.now())
