"""What the routes of every caller have in common."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework.generics import GenericAPIView
from rest_framework.response import Response

from common.api import etags, idempotency
from common.api.errors import error_responses
from common.models import Carrier

MAKING: dict[str, Any] = {"parameters": [idempotency.IDEMPOTENCY_HEADER]}
CHANGING: dict[str, Any] = {"parameters": [etags.IF_MATCH_HEADER]}


def route(
    summary: str,
    answer: Any,
    status: int = 200,
    errors: Collection[int] = (404, 409, 422),
    **more: Any,
) -> Any:
    """Describes a route in the schema. `errors` are its statuses beyond those of any route."""
    stale = [412] if etags.IF_MATCH_HEADER in more.get("parameters", ()) else []
    responses = {status: answer, **error_responses(*errors, *stale)}
    return extend_schema(summary=summary, responses=responses, **more)


class ApiView(GenericAPIView[Any]):
    @cached_property
    def carrier(self) -> Carrier:
        return Carrier.load()

    def valid(self, serializer: type[Any], data: Any) -> dict[str, Any]:
        asked = serializer(data=data)
        asked.is_valid(raise_exception=True)
        return asked.validated_data

    def shown(self, row: Any, status: int = 200, **options: Any) -> Response:
        return Response(self.get_serializer(row, **options).data, status)

    def paged(self, rows: Any) -> Response:
        page = self.get_serializer(self.paginate_queryset(rows), many=True)
        return self.get_paginated_response(page.data)
