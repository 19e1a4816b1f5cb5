"""Where Twilio posts receipts and replies."""

from collections.abc import Callable
from functools import wraps

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST
from twilio.request_validator import RequestValidator

from common.errors import Refusal
from common.phones import parse_phone
from messaging import inbox, results
from messaging.gateways.base import Incoming
from messaging.statuses import Status

_View = Callable[..., HttpResponse]

_OPTED_OUT = "21610"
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
    word, code = request.POST.get("MessageStatus", ""), request.POST.get("ErrorCode", "")
    if new := _STATUSES.get(word):
        error = f", error {int(code)}" if code.isdecimal() and len(code) < 10 else ""
        results.record_status(
            message_id,
            new,
            gateway="twilio",
            reason=f"Twilio reported {word}{error}." if new == Status.FAILED else "",
            opted_out=code == _OPTED_OUT,
            at=timezone.now(),
        )
    return HttpResponse(status=204)


@_signed_by_twilio
def reply(request: HttpRequest) -> HttpResponse:
    try:
        phone = parse_phone(request.POST.get("From", ""))
    except Refusal as refusal:
        return HttpResponse(f"From: {refusal.detail}", "text/plain", 400)
    now, sid = timezone.now(), request.POST.get("MessageSid", "").replace("\0", "")[:64]
    inbox.receive(Incoming(phone, request.POST.get("Body", ""), now, sid), gateway="twilio")
    inbox.handle_due(at=now, phone=phone)
    return HttpResponse("<Response/>", "text/xml")


def _is_signed(request: HttpRequest) -> bool:
    signature = request.headers.get("X-Twilio-Signature", "")
    if settings.SMS_GATEWAY != "twilio" or not signature:
        return False
    # The address that Twilio signed is the public one, whatever a proxy has made of it.
    url = settings.PUBLIC_URL + request.get_full_path()
    return RequestValidator(settings.SMS_PASSWORD).validate(url, request.POST, signature)
