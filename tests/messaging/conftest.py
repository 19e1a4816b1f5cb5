from datetime import time

import pytest

from messaging import gateways
from tests import factories
from tests.messaging.twilio_mock import twilio  # noqa: F401
from tests.waiting import eventually
from workflows.sms.sender import Sender


@pytest.fixture
def all_hours(db):
    """For tests that run on the real clock."""
    return factories.carrier(sending_start=time(0), sending_end=time(0))


@pytest.fixture
def run_until(all_hours):
    """`run_until(condition)` steps a sender in this process, on the gateway in the settings."""
    made = []

    def run(condition):
        if not made:
            gateway = gateways.configured()
            made.extend([gateway, Sender(gateway, idle_seconds=0.02)])
        return eventually(condition, doing=made[1].step)

    yield run
    if made:
        made[0].close()


@pytest.fixture
def centre(sms_centre, settings):
    """The SMS centre, with this process set up to bind to it."""
    settings.SMS_GATEWAY, settings.SMS_FROM = "smpp", "55555"
    settings.SMS_USER, settings.SMS_PASSWORD = "adcell", "secret"
    settings.SMPP_HOST, settings.SMPP_PORT = "127.0.0.1", sms_centre.port
    settings.SMPP_SETTLE_MS = 20
    return sms_centre
