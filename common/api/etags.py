"""ETag and If-Match: a program can refuse to save over a change that it has not seen."""

import hashlib
from typing import Any

from django.utils.http import parse_etags
from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request

from common.api.json import dumps
from common.errors import Refusal

IF_MATCH_HEADER = OpenApiParameter(
    "If-Match",
    str,
    OpenApiParameter.HEADER,
    description="The ETag that you read. If the thing has changed since, the answer is 412.",
)


def etag_of(data: Any) -> str:
    """Hash a resource's JSON into its ETag. Leave out figures that change alone, like spend."""
    return f'"{hashlib.sha256(dumps(data)).hexdigest()[:32]}"'


def check_match(request: Request, data: Any) -> None:
    """Refuse with 412 if the request's If-Match is not the ETag of `data`. Lock the row first."""
    if header := request.META.get("HTTP_IF_MATCH", "").strip():
        # A proxy that compresses answers marks their tags as weak, and a shell eats the quotes.
        tags = {tag.removeprefix("W/") for tag in parse_etags(header)} or {f'"{header}"'}
        if not tags & {"*", etag_of(data)}:
            detail = "It has changed since you read it. Read it again, and send the new ETag."
            raise Refusal("changed_since_read", detail, status=412)
