from typing import Any

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from advertisers import accounts
from advertisers.billing import tax
from advertisers.models import Advertiser
from api.advertiser.base import AdvertiserViewSet, StrictSerializer
from api.base import CHANGING, route
from common.api.fields import MoneyField
from common.api.keys import key_of
from common.errors import Refusal


class LegalDetailsSerializer(StrictSerializer):
    """What the next invoices will say of you. Those already issued do not change."""

    legal_name = serializers.CharField(
        max_length=200, allow_blank=True, help_text="Blank: the name in your ads."
    )
    billing_address = serializers.CharField(
        max_length=300, allow_blank=True, help_text="It may have several lines."
    )
    tax_id = serializers.CharField(max_length=40, allow_blank=True)

    def validate_billing_address(self, address: str) -> str:
        return address.replace("\r\n", "\n")


class AccountSerializer(serializers.Serializer[Any]):
    id = serializers.CharField(source="external_id")
    name = serializers.CharField(help_text="As ads print it.")
    category = serializers.CharField()
    status = serializers.CharField(help_text="pending, approved, rejected or suspended.")
    credit_limit = MoneyField(allow_null=True, help_text="Only the operator can set it.")
    floor = MoneyField(help_text="The carrier's. A bid below it takes no part.")
    legal_name = serializers.CharField(allow_blank=True)
    billing_address = serializers.CharField(allow_blank=True)
    tax_id = serializers.CharField(allow_blank=True)
    tax_name = serializers.CharField()
    tax_percent = serializers.DecimalField(
        6, 3, allow_null=True, help_text="Of the next invoice. Only the operator can set it."
    )
    tax_note = serializers.CharField(allow_blank=True, help_text="Only the operator can set it.")


class AccountViewSet(AdvertiserViewSet):
    queryset = Advertiser.objects.none()
    serializer_class = AccountSerializer

    @route("Read the account", AccountSerializer, tags=["account"])
    def read(self, request: Request) -> Response:
        return self.shown(self._values(self.advertiser))

    @route(
        "Change the legal details on invoices",
        AccountSerializer,
        request=LegalDetailsSerializer,
        tags=["account"],
        **CHANGING,
    )
    def partial_update(self, request: Request) -> Response:
        if not key_of(request).owners_rights:
            detail = "A manager made this key. Changing these takes one that an owner made."
            raise Refusal("wrong_kind_of_key", detail, status=403)
        asked = LegalDetailsSerializer(data=request.data, partial=True)
        asked.is_valid(raise_exception=True)
        with self.lock_if_match(lock=self.advertiser):
            changed = accounts.change(self.advertiser, asked.validated_data, actor=request.auth)
        return self.shown(self._values(changed))

    def get_object(self) -> dict[str, Any]:
        return self._values(Advertiser.objects.get(pk=self.advertiser.pk))

    def _values(self, advertiser: Advertiser) -> dict[str, Any]:
        return vars(advertiser) | {
            "floor": self.carrier.floor,
            "tax_name": self.carrier.tax_name,
            "tax_percent": tax.percent_for(advertiser, self.carrier),
        }
