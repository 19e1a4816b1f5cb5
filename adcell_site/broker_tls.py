"""TLS to Redis or RabbitMQ, with the certificate and its name checked unless the URL says not to.

Both take the `ssl_*` options that Celery gives to `rediss://`. By itself, kombu checks no name over
AMQP, and has no way to name an authority in the URL.
"""

import ssl
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from celery import Celery
from kombu.transport import TRANSPORT_ALIASES, pyamqp

from common.errors import Refusal

_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_CHECKS = ("required", "optional", "none", "CERT_REQUIRED", "CERT_OPTIONAL", "CERT_NONE")


class AmqpTransport(pyamqp.Transport):
    def establish_connection(self) -> Any:
        client: Any = self.client
        given, host = client.ssl, client.hostname
        if given or client.transport_cls == "amqps":
            asked = given if isinstance(given, dict) else {}
            options = {name.removeprefix("ssl_"): value for name, value in asked.items()}
            has_name = options.pop("check_hostname", True)
            is_checked = options.get("cert_reqs") != ssl.CERT_NONE
            # py-amqp checks the name only if it is given one.
            client.ssl = {"server_hostname": host} if has_name and is_checked else {}
            client.ssl |= {"cert_reqs": ssl.CERT_REQUIRED, **options}
        try:
            return super().establish_connection()
        finally:
            # The client may go on to another host. kombu also turns "localhost" into an address.
            client.ssl, client.hostname = given, host


def install() -> None:
    """By alias, since a URL's scheme picks the transport again whenever kombu changes hosts."""
    for scheme in ("amqp", "amqps", "pyamqp"):
        TRANSPORT_ALIASES[scheme] = f"{__name__}:AmqpTransport"


def check(app: Celery) -> None:
    """Refuse a broker that we cannot trust. Celery would try it for ever, and name no remedy."""
    for url in app.conf.broker_url.split(";"):
        parts = urlsplit(url)
        _check_options(dict(parse_qsl(parts.query)))
        if parts.scheme not in ("rediss", "amqps"):
            continue
        try:
            with app.connection_for_write(url) as broker:
                broker.ensure_connection(max_retries=0)
        except Exception as error:  # any other is an outage, which Celery waits out
            for cause in _causes(error):
                if isinstance(cause, ssl.SSLCertVerificationError):
                    why = cause.verify_message.rstrip(".")
                    raise _bad_url(
                        f"The certificate of {parts.hostname} was refused: {why}. Use the name "
                        "that it was issued to, and name a private authority with "
                        "?ssl_ca_certs=FILE. To check nothing, add ?ssl_cert_reqs=none."
                    ) from None


def _check_options(options: dict[str, str]) -> None:
    if options.get("ssl_cert_reqs", "required") not in _CHECKS:
        raise _bad_url("ssl_cert_reqs must be required or none.")
    for name in _FILES:
        if name in options and not Path(options[name]).is_file():
            raise _bad_url(f"{name} names {options[name]}, which is not a file.")
    try:
        if authority := options.get("ssl_ca_certs"):
            ssl.create_default_context(cafile=authority)
    except OSError:
        raise _bad_url(f"No certificate in PEM form can be read from {authority}.") from None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__


def _bad_url(detail: str) -> Refusal:
    return Refusal("bad_broker", f"CELERY_BROKER_URL: {detail}")
