"""The Idempotency-Key header: the same key and body get the first answer again."""

import hashlib
import hmac
from collections.abc import Callable
from datetime import datetime, timedelta

import orjson
from django.db import transaction
from django.utils import timezone
from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request
from rest_framework.response import Response

from common import limits
from common.api.json import dumps
from common.api.keys import key_of, secret_of
from common.db import locks
from common.errors import Refusal
from common.models import IdempotentAnswer

_KEPT_FOR = timedelta(hours=24)

IDEMPOTENCY_HEADER = OpenApiParameter(
    "Idempotency-Key",
    str,
    OpenApiParameter.HEADER,
    description="For 24 hours, the same key and body get the first answer again.",
)


def once(request: Request, act: Callable[[], Response]) -> Response:
    """Run `act`, or replay its first answer if the request repeats an Idempotency-Key.

    The answer is stored in the transaction that earns it. What `act` raises is not stored.
    """
    key = request.META.get("HTTP_IDEMPOTENCY_KEY", "")
    if not key:
        return act()
    if len(key) > limits.IDEMPOTENCY_KEY_LENGTH or not key.isprintable():
        detail = (
            f"An Idempotency-Key is at most {limits.IDEMPOTENCY_KEY_LENGTH} printable characters."
        )
        raise Refusal("invalid_idempotency_key", detail)

    api_key = key_of(request)
    asked = orjson.dumps([request.path, request.data], option=orjson.OPT_SORT_KEYS)
    # Keyed, or the IMSI and the cell in a short body could be found by trying each.
    digest = hmac.new(secret_of(request).encode(), asked, "sha256").hexdigest()
    with transaction.atomic():
        # A retry that overtakes the first try waits here for its answer.
        locks.hold_until_commit(f"idempotency {api_key.id} {key}")
        first = IdempotentAnswer.objects.filter(api_key=api_key, key=key).first()
        if first is None:
            response = act()
            IdempotentAnswer.objects.create(
                api_key=api_key,
                key=key,
                request_digest=digest,
                status=response.status_code,
                body=dumps(response.data).decode(),
                at=timezone.now(),
            )
            return response
    # Earlier releases stored it with no key.
    if first.request_digest not in (digest, hashlib.sha256(asked).hexdigest()):
        detail = "That Idempotency-Key was already used with another request."
        raise Refusal("idempotency_key_reused", detail, status=422)
    return Response(orjson.loads(first.body), first.status, headers={"Idempotent-Replay": "true"})


def forget_old(*, at: datetime) -> None:
    """Delete the stored answers that are more than 24 hours old."""
    IdempotentAnswer.objects.filter(at__lt=at - _KEPT_FOR).delete()
