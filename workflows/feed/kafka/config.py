"""The properties that librdkafka is given, and the check of them before a consumer starts."""

import ssl
from pathlib import Path
from typing import Any

from django.conf import settings

from common.errors import Refusal

# ADCELL_KAFKA_OPTIONS may change these.
_DEFAULTS = {
    "client.id": "adcell",
    # A consumer that joins or leaves then stops only the partitions that change hands.
    "partition.assignment.strategy": "cooperative-sticky",
    "session.timeout.ms": 10_000,  # how long a killed consumer's partitions wait for another
    "auto.commit.interval.ms": 1_000,
    "fetch.wait.max.ms": 50,
    # By default a full local queue stops fetching for a second, in which it would run dry.
    "fetch.queue.backoff.ms": 10,
    "socket.timeout.ms": 15_000,
    "socket.keepalive.enable": True,
    "reconnect.backoff.max.ms": 3_000,
    "topic.metadata.refresh.interval.ms": 10_000,  # how soon a new topic or partition is found
    "ssl.endpoint.identification.algorithm": "https",
}
# The consumer depends on these.
_FIXED = {
    # librdkafka commits in the background, but only the offsets that we have stored.
    "enable.auto.commit": True,
    "enable.auto.offset.store": False,
    "enable.partition.eof": True,
    "statistics.interval.ms": 1_000,
}


def properties() -> dict[str, Any]:
    """The settings for librdkafka: our defaults, then the operator's, then the fixed ones."""
    return {**_DEFAULTS, **settings.KAFKA_PROPERTIES, **_FIXED}


def check() -> None:
    """Refuse settings that no consumer could work with. It connects to nothing."""
    if not settings.KAFKA_TOPIC:
        raise _refusal("Set ADCELL_KAFKA_URL, such as kafka://HOST:9092/TOPIC.")
    try:
        from confluent_kafka import Consumer, KafkaException
    except ImportError:
        raise _refusal(
            "ADCELL_KAFKA_URL needs the package confluent-kafka. Install AdCell with its extra, "
            "as adcell[kafka], or run: pip install confluent-kafka"
        ) from None
    if fixed := sorted(_FIXED.keys() & settings.KAFKA_PROPERTIES.keys()):
        raise _refusal(f"ADCELL_KAFKA_OPTIONS cannot set {fixed[0]}, which AdCell depends on.")
    _check_tls_files(settings.KAFKA_PROPERTIES)
    try:
        Consumer({**properties(), "bootstrap.servers": "", "log_level": 0}).close()
    except KafkaException as error:
        raise _refusal(f"The Kafka settings cannot be used: {error.args[0].str()}") from None
    except (TypeError, ValueError) as error:
        raise _refusal(f"ADCELL_KAFKA_OPTIONS cannot be used: {error}") from None


def _check_tls_files(given: dict[str, str]) -> None:
    """librdkafka would refuse these too, but in OpenSSL's words and without naming the variable."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if (authority := given.get("ssl.ca.location")) and not Path(authority).is_dir():
        try:
            context.load_verify_locations(authority)
        except OSError as error:
            why = "It holds none" if isinstance(error, ssl.SSLError) else error.strerror
            raise _refusal(
                f"ADCELL_KAFKA_CA must name a file of PEM certificates. {why}."
            ) from None
    if certificate := given.get("ssl.certificate.location"):
        # A blank password, and not none, or OpenSSL would ask for one on the terminal.
        key, password = given.get("ssl.key.location"), given.get("ssl.key.password", "")
        try:
            context.load_cert_chain(certificate, key, password)
        except OSError as error:
            wrong = "They are not a pair, or ADCELL_KAFKA_KEY_PASSWORD does not open the key"
            raise _refusal(
                "ADCELL_KAFKA_CERTIFICATE and ADCELL_KAFKA_PRIVATE_KEY must name a PEM certificate "
                f"and its key. {wrong if isinstance(error, ssl.SSLError) else error.strerror}."
            ) from None


def _refusal(detail: str) -> Refusal:
    return Refusal("kafka_settings", detail)
