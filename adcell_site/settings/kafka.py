"""The Kafka topic that carries sightings. docs/streams.md explains each variable."""

import re
from urllib.parse import unquote

from django.core.exceptions import ImproperlyConfigured

from adcell_site.settings import environment as env

_ADDRESS = re.compile(r"(kafkas?)://(?:([^:/]+):([^/]+)@)?([^/@]+)/([^/@]*)")
_BROKER = re.compile(r"(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::([0-9]{1,5}))?", re.ASCII)
_TOPIC = re.compile(r"[\w.-]{1,249}", re.ASCII)
_MECHANISMS = ["scram-sha-512", "scram-sha-256", "plain"]
_TLS_PROPERTIES = {
    "ADCELL_KAFKA_CA": "ssl.ca.location",
    "ADCELL_KAFKA_CERTIFICATE": "ssl.certificate.location",
    "ADCELL_KAFKA_PRIVATE_KEY": "ssl.key.location",
    "ADCELL_KAFKA_KEY_PASSWORD": "ssl.key.password",
}


def _read(address: str) -> tuple[str, dict[str, str]]:
    """The topic, and librdkafka's properties. No error quotes the address: it holds a password."""
    if not (parts := _ADDRESS.fullmatch(address)):
        raise ImproperlyConfigured(
            "ADCELL_KAFKA_URL must look like kafka://HOST:PORT/TOPIC, with USER:PASSWORD@ before "
            "the host for SASL. Percent-encode any / in the password."
        )
    scheme, user, password, brokers, topic = parts.groups()
    if not all(map(_is_broker, brokers.split(","))):
        raise ImproperlyConfigured(
            "ADCELL_KAFKA_URL has a bad host or port. Put commas between several brokers."
        )
    if not _TOPIC.fullmatch(topic):
        raise ImproperlyConfigured(
            "ADCELL_KAFKA_URL must end with one topic, of letters, digits and . _ -"
        )
    tls = scheme == "kafkas"
    return topic, {
        "bootstrap.servers": brokers,
        "group.id": env.text("ADCELL_KAFKA_GROUP", "adcell"),
        "auto.offset.reset": env.choice("ADCELL_KAFKA_START", ["earliest", "latest"], "earliest"),
        "security.protocol": ("sasl_" if user else "") + ("ssl" if tls else "plaintext"),
        **_tls(tls),
        **_sasl(user, password),
        **_options(),
    }


def _is_broker(text: str) -> bool:
    broker = _BROKER.fullmatch(text)
    return broker is not None and 0 < int(broker[1] or 9092) < 65_536


def _tls(is_on: bool) -> dict[str, str]:
    given = [name for name in _TLS_PROPERTIES if env.text(name)]
    if given and not is_on:
        raise ImproperlyConfigured(f"{given[0]} needs ADCELL_KAFKA_URL to start with kafkas://.")
    if ("ADCELL_KAFKA_CERTIFICATE" in given) != ("ADCELL_KAFKA_PRIVATE_KEY" in given):
        raise ImproperlyConfigured(
            "Set both ADCELL_KAFKA_CERTIFICATE and ADCELL_KAFKA_PRIVATE_KEY, or neither."
        )
    return {_TLS_PROPERTIES[name]: env.text(name) for name in given}


def _sasl(user: str | None, password: str) -> dict[str, str]:
    if user:
        return {
            "sasl.mechanism": env.choice("ADCELL_KAFKA_SASL", _MECHANISMS, _MECHANISMS[0]).upper(),
            "sasl.username": unquote(user),
            "sasl.password": unquote(password),
        }
    if env.text("ADCELL_KAFKA_SASL"):
        raise ImproperlyConfigured("ADCELL_KAFKA_SASL needs USER:PASSWORD@ in ADCELL_KAFKA_URL.")
    return {}


def _options() -> dict[str, str]:
    pairs = [pair.partition("=") for pair in env.text("ADCELL_KAFKA_OPTIONS").split()]
    if not all(name and value for name, _, value in pairs):
        raise ImproperlyConfigured(
            "ADCELL_KAFKA_OPTIONS must be librdkafka properties with spaces between them, such as "
            "client.rack=east session.timeout.ms=30000"
        )
    return {name: value for name, _, value in pairs}


_URL = env.url("ADCELL_KAFKA_URL", ["kafka", "kafkas"])
KAFKA_TOPIC, KAFKA_PROPERTIES = _read(_URL) if _URL else ("", {})
