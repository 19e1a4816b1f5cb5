"""Faults at outside services that stop no text, so that only Health and the metrics show them."""

from django.conf import settings

from common import heartbeats
from common.models import Carrier


def current(carrier: Carrier) -> dict[str, str]:
    """Each service's fault, in a sentence. Blank if it has none, or is not in use."""
    services = {
        "replies": (heartbeats.REPLY_LISTING, settings.SMS_GATEWAY == "twilio"),
        "camara": (heartbeats.CAMARA, bool(settings.CAMARA_URL)),
    }
    return {
        service: heartbeats.fault_of(beat) if is_set and not carrier.simulated else ""
        for service, (beat, is_set) in services.items()
    }
