"""Twilio's Messages API. Its receipts and replies come to `workflows.sms.twilio_hooks`."""

import logging
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from http import HTTPStatus

import requests
from django.conf import settings
from django.urls import reverse
from django.utils import timezone
from twilio.base.exceptions import TwilioException
from twilio.http.http_client import TwilioHttpClient
from twilio.rest import Client
from urllib3.exceptions import ConnectTimeoutError

from messaging import senders
from messaging.gateways import twilio_replies
from messaging.gateways.base import (
    STALE,
    Arrival,
    Incoming,
    Listing,
    Outgoing,
    SendResult,
    Unavailable,
    backoff,
)
from messaging.gateways.binds import Bind, MultiBindGateway
from messaging.senders import BindSettings
from messaging.statuses import Status

OPTED_OUT = 21610
_NOT_ALLOWED_THERE = 21408
_QUEUE_FULL = 21611
ACCOUNT_FAULTS = {
    20003: "Check ADCELL_SMS_URL",
    20005: "The account is not active",
    20404: "Check ADCELL_SMS_URL and ADCELL_SMS_FROM",
    21212: "ADCELL_SMS_FROM is not a valid sender",
    _NOT_ALLOWED_THERE: "The account may not send to this country",
    21603: "ADCELL_SMS_FROM is not a valid sender",
    21606: "ADCELL_SMS_FROM cannot send texts from this account",
    21609: "Twilio cannot use ADCELL_PUBLIC_URL for its callbacks",
    21659: "ADCELL_SMS_FROM is not a Twilio number",
    21660: "ADCELL_SMS_FROM belongs to another account",
    21701: "The Messaging Service does not exist",
    21704: "The Messaging Service has no numbers",
    30002: "The account is suspended",
    30032: "The toll-free number is not verified",
    30034: "The number is not registered for business texts",
}
_UNREACHABLE = "Twilio could not be reached."
_SILENT = "Twilio gave no answer in time."
_NOT_LISTED = "Twilio gave no answer when asked for the replies that we may have missed."
_LONGEST_VALIDITY = 36_000

logger = logging.getLogger(__name__)


class TwilioGateway(MultiBindGateway[Bind]):
    """Lists its replies every few minutes, in a thread, in case their webhooks have failed.

    After a restart or an outage (`resume`), nothing is sent until a listing has been stored.
    """

    name = "twilio"
    reconnects = True

    def __init__(self) -> None:
        super().__init__([Bind(each) for each in senders.configured_binds()])
        self._threads: ThreadPoolExecutor | None = None
        self._clients = threading.local()  # a client keeps the state of its last request
        # One bind for each login and sender. Nobody can reply to a name.
        listers = {
            (each.config.user, _sender_of(each.config)): each
            for each in self.binds
            if not senders.is_name(each.config.sender)
        }
        self._listed_until = dict.fromkeys(listers.values(), timezone.now())
        self._listed_at, self._retry_at = time.monotonic(), 0.0
        self._is_listing = self._is_catching_up = False
        self._missed_since: datetime | None = None
        self._outage, self._failures = "", 0

    def resume(self, since: datetime) -> None:
        with self.changed:
            self._missed_since = min(since, self._missed_since or since)

    def open(self, *, country: str) -> None:
        self._threads = self._threads or ThreadPoolExecutor(
            sum(bind.config.window for bind in self.binds), "twilio"
        )
        with self.changed:
            now = time.monotonic()
            is_due = self._missed_since or now - self._listed_at >= settings.TWILIO_LIST_SECONDS
            if is_due and not self._is_listing and now >= self._retry_at:
                since, self._missed_since = self._missed_since, None
                self._is_listing, self._is_catching_up, self._listed_at = True, bool(since), now
                threading.Thread(target=self._list_replies, args=[since], daemon=True).start()
            if self._outage:
                raise Unavailable(self._outage)

    def room(self) -> int:
        with self.changed:
            return 0 if self._missed_since or self._is_catching_up else super().room()

    def acknowledge(self, arrivals: Sequence[Arrival]) -> None:
        self._is_listing = self._is_catching_up = False

    def start(self, bind: Bind, text: Outgoing) -> None:
        assert self._threads
        bind.spend(1)
        self._threads.submit(self._send, bind, text)

    def close(self) -> None:
        if self._threads:
            self._threads.shutdown()
        self._threads = None

    def _send(self, bind: Bind, text: Outgoing) -> None:
        try:
            result = _create_message(self._client(bind), bind.config, text)
        except Exception as error:  # such as an answer that is not Twilio's JSON
            reason = f"Twilio gave no answer ({type(error).__name__})."
            result = SendResult(text, Status.UNKNOWN, reason)
        with self.changed:
            if result.reason == _UNREACHABLE:
                bind.down = _UNREACHABLE
            elif result.reason == _SILENT:
                bind.fail(_SILENT)
            elif result.status in (Status.QUEUED, Status.UNKNOWN) and not result.account_fault:
                logger.warning("%s", result.reason)
                bind.slow_down()
            self.finish(bind, result)
            if bind.down or (bind.fault and result.status == Status.UNKNOWN):
                # Its webhooks may not be reaching us either.
                self.resume(timezone.now() - timedelta(seconds=settings.SMS_TIMEOUT))

    def _list_replies(self, missed_since: datetime | None) -> None:
        began, errors = timezone.now(), []
        replies: list[Incoming] = []
        for bind, until in self._listed_until.items():
            since = self._listed_until[bind] = min(until, missed_since or until)
            try:
                client, sender = self._client(bind), _sender_of(bind.config)
                # The pages that come before a failure are kept.
                replies.extend(twilio_replies.replies_to(sender, client, since=since))
                self._listed_until[bind] = began
            except Exception as error:  # such as an answer that is not Twilio's JSON
                errors.append(error)
        if fault := _listing_fault(errors[0]) if errors else "":
            logger.warning("%s", fault)
        with self.changed:
            if missed_since:
                self._end_catching_up(missed_since, errors)
            complete_until = min(self._listed_until.values(), default=began)
            self._arrivals.append(Listing(replies[::-1], complete_until, fault))
            self.changed.notify()

    def _end_catching_up(self, missed_since: datetime, errors: list[Exception]) -> None:
        """Sending waits on through an outage, but not for a login that may send and not read."""
        if error := next(filter(_is_an_outage, errors), None):
            self._outage = _UNREACHABLE if _never_connected(error) else _NOT_LISTED
            self._failures += 1
            self._retry_at = time.monotonic() + backoff(self._failures)
            self.resume(missed_since)
        else:
            self._outage, self._failures = "", 0
        for bind in self.binds:
            bind.down = self._outage

    def _client(self, bind: Bind) -> Client:
        clients = vars(self._clients)
        if bind.config.user not in clients:
            client = Client(bind.config.user, bind.config.password, http_client=TwilioHttpClient())
            client.edge = client.region = None  # from the environment, they would change the host
            clients[bind.config.user] = client
        client = clients[bind.config.user]
        client.api.base_url, client.http_client.timeout = settings.TWILIO_API, settings.SMS_TIMEOUT
        return client


def _sender_of(config: BindSettings) -> str:
    """Twilio takes a short code as it is, and any other number with a plus."""
    lacks_plus = config.sender.isdigit() and not senders.is_short_code(config.sender)
    return "+" * lacks_plus + config.sender


def _create_message(client: Client, config: BindSettings, text: Outgoing) -> SendResult:
    sender = _sender_of(config)
    attaches = bool(text.picture_url) and senders.has_mms(
        config, country=senders.country_of(text.phone)
    )
    content = senders.content(
        text.body, text.picture_url, sender=sender, attaches=attaches, ways_out=text.ways_out
    )
    if text.is_stale:
        return SendResult(text, Status.QUEUED, STALE)
    try:
        created = client.messages.create(
            to=text.phone,
            body=content.body,
            media_url=[content.picture_url] if content.picture_url else [],
            validity_period=min(text.valid_seconds, _LONGEST_VALIDITY),
            # With our own id, so that a receipt settles a send whose answer was lost.
            status_callback=settings.PUBLIC_URL + reverse("twilio-status", args=[text.id]),
            **{
                "messaging_service_sid" if senders.is_messaging_service(sender) else "from_": sender
            },
        )
    except TwilioException as error:
        return _refusal(text, getattr(error, "status", 500), getattr(error, "code", None))
    except requests.RequestException as error:
        if _never_connected(error):
            return SendResult(text, Status.QUEUED, _UNREACHABLE)
        if isinstance(error, requests.Timeout):
            return SendResult(text, Status.UNKNOWN, _SILENT)
        raise
    return SendResult(text, Status.SENT, references={1: created.sid or ""})


def _refusal(text: Outgoing, status: int, code: int | None) -> SendResult:
    # Twilio's own sentence is left out, since it quotes the phone number.
    reason = f"Twilio answered {status}" + (f", error {code}." if code else ".")
    if code == OPTED_OUT:
        return SendResult(text, Status.FAILED, reason, opted_out=True)
    if code in ACCOUNT_FAULTS or status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.NOT_FOUND):
        reason += f" {ACCOUNT_FAULTS.get(code or 0, 'Check ADCELL_SMS_URL')}."
        if code == _NOT_ALLOWED_THERE:  # no other try or sender would get this text there
            return SendResult(text, Status.FAILED, reason, account_fault=text.is_ad)
        return SendResult.for_account_fault(text, reason)
    if code == _QUEUE_FULL or status == HTTPStatus.TOO_MANY_REQUESTS:
        return SendResult(text, Status.QUEUED, reason)
    return SendResult(text, Status.FAILED if 400 <= status < 500 else Status.UNKNOWN, reason)


def _listing_fault(error: Exception) -> str:
    status = _status_of(error)
    cause = f"HTTP {status}" if status else type(error).__name__
    advice = "" if _is_an_outage(error) else " Check that ADCELL_SMS_URL may read messages."
    return f"Twilio did not list its replies ({cause}), so a STOP can be missed.{advice}"


def _status_of(error: Exception) -> int:
    # For a page that failed, the SDK gives the response as the error's last argument.
    response = error.args[-1] if error.args else None
    return getattr(error, "status", 0) or getattr(response, "status_code", 0)


def _is_an_outage(error: Exception) -> bool:
    status = _status_of(error)
    may_pass = status == HTTPStatus.TOO_MANY_REQUESTS or status >= 500
    is_offered = status != HTTPStatus.NOT_IMPLEMENTED
    return isinstance(error, requests.RequestException) or (may_pass and is_offered)


def _never_connected(error: Exception) -> bool:
    # urllib3 counts a refused connection and an unknown host as kinds of this error.
    cause = getattr(error.args[0], "reason", None) if error.args else None
    return isinstance(cause, ConnectTimeoutError)
