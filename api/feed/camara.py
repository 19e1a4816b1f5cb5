"""The sink that the network posts its geofencing events to."""

from datetime import UTC
from typing import Any
from uuid import UUID

from django.utils import timezone
from django.utils.crypto import constant_time_compare
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from common.api import values
from common.api.json import JsonParser
from common.errors import Refusal
from customers.camara import geofence_events
from customers.camara.client import EVENT_PREFIX, sink_token


class _CloudEventParser(JsonParser):
    media_type = "application/cloudevents+json"


@extend_schema(exclude=True)  # CAMARA specifies it, and only the network calls it
class EventsView(APIView):
    authentication_classes = ()
    permission_classes = ()
    parser_classes = (_CloudEventParser, JsonParser)

    def post(self, request: Request, key: UUID) -> Response:
        scheme, _, token = request.META.get("HTTP_AUTHORIZATION", "").partition(" ")
        if scheme.lower() != "bearer" or not constant_time_compare(token.strip(), sink_token(key)):
            raise Refusal("PERMISSION_DENIED", "That is not this sink's token.", status=403)
        geofence_events.receive(key, _parse_event(request.data), now=timezone.now())
        return Response(status=204)

    def handle_exception(self, exc: Exception) -> Response:
        """Errors carry CAMARA's fields beside ours."""
        response = super().handle_exception(exc)
        response.data.update(status=response.status_code, message=response.data["detail"])
        if response.status_code == 400:
            response.data["code"] = "INVALID_ARGUMENT"
        return response


def _parse_event(body: Any) -> geofence_events.Event:
    """Parse a geofencing CloudEvent, leniently: the specification's examples break its schema."""
    match body:
        case {"type": str(kind), "time": time, "data": dict(data)} if kind.startswith(EVENT_PREFIX):
            return geofence_events.Event(
                kind=kind.removeprefix(EVENT_PREFIX),
                at=values.moment(time, lambda: UTC),
                remote_id=str(data.get("subscriptionId") or ""),
                reason=str(data.get("terminationReason") or data.get("updateReason") or ""),
            )
    raise Refusal("invalid", "Send a geofencing CloudEvent, with its type, time and data.")
