from typing import Any

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from advertisers.models import Advertiser
from api.advertiser.base import AdvertiserViewSet
from api.base import route
from common.api.fields import MoneyField


class AccountSerializer(serializers.Serializer[Any]):
    id = serializers.CharField(source="external_id")
    name = serializers.CharField(help_text="As ads print it.")
    category = serializers.CharField()
    status = serializers.CharField(help_text="pending, approved, rejected or suspended.")
    credit_limit = MoneyField(allow_null=True, help_text="Only the operator can set it.")
    floor = MoneyField(help_text="The carrier's. A bid below it takes no part.")


class AccountViewSet(AdvertiserViewSet):
    queryset = Advertiser.objects.none()
    serializer_class = AccountSerializer

    @route("Read the account", AccountSerializer, tags=["account"])
    def read(self, request: Request) -> Response:
        return self.shown(vars(self.advertiser) | {"floor": self.carrier.floor})
