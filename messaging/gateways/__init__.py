from django.conf import settings
from django.utils.module_loading import import_string

from messaging.gateways.base import Gateway
from messaging.models import BUILT_IN

# By name, so that a process loads only the library that it uses.
_CLASSES = {
    BUILT_IN: "messaging.gateways.built_in.BuiltInGateway",
    "smpp": "messaging.gateways.smpp.gateway.SmppGateway",
    "twilio": "messaging.gateways.twilio.TwilioGateway",
}


def configured_class() -> type[Gateway]:
    return import_string(_CLASSES[settings.SMS_GATEWAY])


def configured() -> Gateway:
    return configured_class()()
