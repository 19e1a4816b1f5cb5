"""One signed POST. It touches no database, so that it can run in a thread."""

import base64
import hmac
import http.client
import socket
import ssl
import threading
import time
from contextlib import closing, suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from advertisers.models.webhooks import SECRET_PREFIX, Webhook, WebhookDelivery
from advertisers.webhooks import targets
from common.errors import Refusal

SECONDS_TO_ANSWER = 15
OLD_SECRET_SIGNS_FOR = timedelta(hours=24)
_SECONDS_TO_CONNECT = 5
_ADDRESSES_TRIED = 3


class Response(NamedTuple):
    """Its body is never read, so nothing that a target says can be shown to anyone."""

    status: int | None  # None if there was no answer
    error: str = ""
    retry_after: int = 0  # seconds


def post(delivery: WebhookDelivery, *, at: datetime) -> Response:
    try:
        target = targets.parse(delivery.webhook.url)
        with closing(_connect(target)) as connection:
            return _exchange(connection, target, delivery, at)
    except Refusal as refusal:
        return Response(None, refusal.detail)
    except socket.gaierror:
        return Response(None, "The host's name was not found.")
    except ssl.SSLCertVerificationError as error:
        return Response(None, f"The certificate was not accepted: {error.verify_message}.")
    except TimeoutError:
        return Response(None, "There was no answer in time.")
    except (OSError, ValueError, http.client.HTTPException) as error:
        return Response(None, f"The connection failed ({type(error).__name__}).")


def headers(delivery: WebhookDelivery, *, at: datetime) -> dict[str, str]:
    timestamp = str(int(at.timestamp()))
    signed = f"{delivery.message_id}.{timestamp}.{delivery.body}".encode()
    secrets = _secrets(delivery.webhook, at)
    keys = [base64.b64decode(secret.removeprefix(SECRET_PREFIX)) for secret in secrets]
    signatures = [base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys]
    return {
        "Content-Type": "application/json",
        "User-Agent": "AdCell",
        "webhook-id": delivery.message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(f"v1,{signature}" for signature in signatures),
    }


def _secrets(webhook: Webhook, at: datetime) -> list[str]:
    overlaps = webhook.rotated_at and at - webhook.rotated_at < OLD_SECRET_SIGNS_FOR
    return [webhook.secret, webhook.old_secret] if overlaps else [webhook.secret]


def _connect(target: targets.Target) -> socket.socket:
    *others, last = targets.addresses_of(target)[:_ADDRESSES_TRIED]
    for address in others:
        with suppress(OSError):
            return socket.create_connection((address, target.port), _SECONDS_TO_CONNECT)
    return socket.create_connection((last, target.port), _SECONDS_TO_CONNECT)


def _exchange(
    plain: socket.socket, target: targets.Target, delivery: WebhookDelivery, at: datetime
) -> Response:
    plain.settimeout(SECONDS_TO_ANSWER)
    kind = http.client.HTTPSConnection if target.tls else http.client.HTTPConnection
    # A socket's time-out starts again with each byte, so a timer bounds the whole exchange.
    with plain.dup() as handle, closing(kind(target.host, target.port)) as client:
        deadline = time.monotonic() + SECONDS_TO_ANSWER
        timer = threading.Timer(SECONDS_TO_ANSWER, _cut, [handle])
        timer.start()
        try:
            client.sock = plain
            if target.tls:
                context = ssl.create_default_context()
                client.sock = context.wrap_socket(plain, server_hostname=target.host.rstrip("."))
            client.request("POST", target.path, delivery.body.encode(), headers(delivery, at=at))
            with client.getresponse() as answer:
                wait = answer.getheader("Retry-After", "")[:9]
                return Response(answer.status, retry_after=int(wait) if wait.isdecimal() else 0)
        except (OSError, http.client.HTTPException):
            if time.monotonic() >= deadline:
                raise TimeoutError from None
            raise
        finally:
            timer.cancel()


def _cut(handle: socket.socket) -> None:
    with suppress(OSError):
        handle.shutdown(socket.SHUT_RDWR)
