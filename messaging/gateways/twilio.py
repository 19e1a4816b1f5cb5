"""Twilio's Messages API. Its receipts and replies come to `messaging.twilio_hooks`."""

import logging
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus

import requests
from django.conf import settings
from django.urls import reverse
from twilio.base.exceptions import TwilioException
from twilio.http.http_client import TwilioHttpClient
from twilio.rest import Client
from urllib3.exceptions import ConnectTimeoutError

from messaging.gateways.base import Gateway, Outgoing, SendResult
from messaging.statuses import Status

OPTED_OUT = 21610
_LONGEST_VALIDITY = 36_000

logger = logging.getLogger(__name__)


class TwilioGateway(Gateway):
    name = "twilio"
    has_mms = True

    def __init__(self) -> None:
        super().__init__()
        # One each, since a client keeps the state of its last request.
        self._clients = [_new_client() for _ in range(self.pace.room())]

    def send(self, texts: Sequence[Outgoing]) -> list[SendResult]:
        started = time.monotonic()
        with ThreadPoolExecutor(len(self._clients)) as threads:
            results = list(threads.map(_send, self._clients, texts))
        troubles = {
            each.reason for each in results if each.status in (Status.QUEUED, Status.UNKNOWN)
        }
        for trouble in troubles:
            logger.warning("%s", trouble)
        none_went = all(each.status != Status.SENT for each in results)
        self.fault = min(troubles, default="") if none_went else ""
        self.pace.spend(len(texts), since=started, complained=bool(troubles))
        return results


def _new_client() -> Client:
    http = TwilioHttpClient(timeout=settings.SMS_TIMEOUT)
    client = Client(settings.SMS_USER, settings.SMS_PASSWORD, http_client=http)
    client.edge = client.region = None  # from the environment, they would rewrite the address
    client.api.base_url = settings.TWILIO_API
    return client


def _send(client: Client, text: Outgoing) -> SendResult:
    is_service = settings.SMS_FROM.startswith("MG") and len(settings.SMS_FROM) > 11
    try:
        created = client.messages.create(
            to=text.phone,
            body=text.body,
            media_url=[text.picture_url] if text.picture_url else [],
            validity_period=min(text.valid_seconds, _LONGEST_VALIDITY),
            # With our own id, so that a receipt settles a send whose answer was lost.
            status_callback=settings.PUBLIC_URL + reverse("twilio-status", args=[text.id]),
            **{"messaging_service_sid" if is_service else "from_": settings.SMS_FROM},
        )
    except TwilioException as error:
        return _refused(text, getattr(error, "status", 500), getattr(error, "code", None))
    except (requests.RequestException, ValueError, AttributeError) as error:  # or not Twilio's JSON
        if _never_connected(error):
            return SendResult(text, Status.QUEUED, "Twilio could not be reached.")
        return SendResult(text, Status.UNKNOWN, f"Twilio gave no answer ({type(error).__name__}).")
    return SendResult(text, Status.SENT, references={1: created.sid or ""})


def _refused(text: Outgoing, status: int, code: int | None) -> SendResult:
    # Twilio's own sentence is left out, since it quotes the phone number.
    reason = f"Twilio answered {status}" + (f", error {code}." if code else ".")
    if code == OPTED_OUT:
        return SendResult(text, Status.FAILED, reason, opted_out=True)
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.NOT_FOUND):
        return SendResult(text, Status.QUEUED, f"{reason} Check ADCELL_SMS_URL.")
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return SendResult(text, Status.QUEUED, reason)
    return SendResult(text, Status.FAILED if 400 <= status < 500 else Status.UNKNOWN, reason)


def _never_connected(error: Exception) -> bool:
    # urllib3 counts a refused connection and an unknown host as kinds of this error.
    cause = getattr(error.args[0], "reason", None) if error.args else None
    return isinstance(cause, ConnectTimeoutError)
