"""Where Twilio posts receipts and replies."""

from collections.abc import Callable
from functools import wraps

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST
from twilio.request_validator import RequestValidator

from common import phones
from common.models import Carrier
from messaging import faults, senders
from messaging.gateways import twilio, twilio_replies
from messaging.gateways.base import Incoming
from messaging.keywords import Request
from messaging.statuses import Status
from workflows.sms import inbox, results

_View = Callable[..., HttpResponse]

_OPT_OUT_TYPES = {"STOP": Request.STOP, "START": Request.START, "HELP": Request.HELP}
_STATUSES = {
    **dict.fromkeys(["accepted", "queued", "sending", "sent"], Status.SENT),
    **dict.fromkeys(["delivered", "read"], Status.DELIVERED),
    **dict.fromkeys(["failed", "undelivered", "canceled"], Status.FAILED),
}


def _signed_by_twilio(view: _View) -> _View:
    @csrf_exempt
    @require_POST
    @wraps(view)
    def checked(request: HttpRequest, **arguments: int) -> HttpResponse:
        if not _is_signed(request):
            return HttpResponse("This request is not signed by Twilio.", "text/plain", 403)
        return view(request, **arguments)

    return checked


@_signed_by_twilio
def status(request: HttpRequest, message_id: int) -> HttpResponse:
    word, written = request.POST.get("MessageStatus", ""), request.POST.get("ErrorCode", "")
    code = int(written) if written.isdecimal() and len(written) < 10 else 0
    if new := _STATUSES.get(word):
        reason = f"Twilio reported {word}" + (f", error {code}." if code else ".")
        is_news = results.record_status(
            message_id,
            new,
            gateway="twilio",
            reason=reason if new == Status.FAILED else "",
            opted_out=code == twilio.OPTED_OUT,
            at=timezone.now(),
        )
        # With several senders the callback does not tell that all of them fail.
        if is_news and code in twilio.ACCOUNT_FAULTS and len(settings.SMS_BINDS) == 1:
            faults.report(f"{reason} {twilio.ACCOUNT_FAULTS[code]}.", at=timezone.now())
    return HttpResponse(status=204)


@_signed_by_twilio
def reply(request: HttpRequest) -> HttpResponse:
    form = request.POST
    readings = phones.readings(form.get("From", ""), Carrier.load().country)
    if not readings:
        return HttpResponse("From: This is not a phone number.", "text/plain", 400)
    body, to = form.get("Body", ""), form.get("To") or settings.SMS_FROM
    text = Incoming(
        phone=readings[0],
        other_readings=tuple(readings[1:]),
        body=body,
        at=timezone.now(),
        reference=form.get("MessageSid", "").replace("\0", "")[:64],
        keyword=_OPT_OUT_TYPES.get(form.get("OptOutType", "").upper(), ""),
        answered=bool(form.get("OptOutType")) or twilio_replies.twilio_answers(body, to=to),
    )
    stored = inbox.receive(text, gateway="twilio")
    inbox.handle_due(at=text.at, phone=stored.phone)
    return HttpResponse("<Response/>", "text/xml")


def _is_signed(request: HttpRequest) -> bool:
    signature = request.headers.get("X-Twilio-Signature", "")
    if settings.SMS_GATEWAY != "twilio" or not signature:
        return False
    # The address that Twilio signed is the public one, whatever a proxy has made of it.
    url = settings.PUBLIC_URL + request.get_full_path()
    tokens = {bind.password for bind in senders.configured_binds()}
    return any(RequestValidator(token).validate(url, request.POST, signature) for token in tokens)
