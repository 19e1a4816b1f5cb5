"""A chain's till devices: making a sign-in code, listing them, and signing one out."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from allocation.redemptions import devices
from api.store import serializers
from api.store.base import StoreView
from common.api.errors import error_responses
from common.api.keys import key_of
from common.api.paging import NewestFirst
from common.models import ApiKey


class DevicesView(StoreView):
    key_kinds = [ApiKey.Kind.ADVERTISER]
    pagination_class = NewestFirst

    @extend_schema(
        summary="List the devices that are signed in to a till, or have a code waiting",
        operation_id="till_devices_list",
        parameters=[serializers.StoreIdSerializer],
        responses={200: serializers.DeviceSerializer(many=True), **error_responses(404)},
    )
    def get(self, request: Request) -> Response:
        found = devices.in_use(self.advertiser_id, at=timezone.now()).select_related("store")
        if store := self.store_if_any():
            found = found.filter(store=store)
        page: Any = self.paginate_queryset(found)
        return self.get_paginated_response(serializers.DeviceSerializer(page, many=True).data)

    @extend_schema(
        summary="Make a code that signs one device in to a store's till page",
        request=serializers.NewDeviceSerializer,
        responses={201: serializers.DeviceWithCodeSerializer, **error_responses(404, 409)},
    )
    def post(self, request: Request) -> Response:
        asked = self.valid(serializers.NewDeviceSerializer, request.data)
        device, code = devices.add(
            self.store(asked["store_id"]),
            name=asked["name"],
            actor=key_of(request),
            at=timezone.now(),
        )
        return Response({**serializers.DeviceSerializer(device).data, "code": code}, 201)


class DeviceView(StoreView):
    key_kinds = [ApiKey.Kind.ADVERTISER]

    @extend_schema(
        summary="Sign a device out, or cancel its code",
        responses={204: None, **error_responses(404)},
    )
    def delete(self, request: Request, device: int) -> Response:
        now = timezone.now()
        found = get_object_or_404(devices.in_use(self.advertiser_id, at=now), pk=device)
        devices.revoke(found, actor=key_of(request), at=now)
        return Response(status=204)
