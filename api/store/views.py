"""The store's routes."""

from collections.abc import Callable
from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from advertisers import scores
from allocation.redemptions import till
from allocation.redemptions.models import VOID_NOTE_LENGTH, Channel, VoidReason
from api.store import serializers
from api.store.base import StoreView
from common import limits
from common.api import idempotency
from common.api.errors import error_responses, invalid
from common.api.keys import key_of
from common.api.paging import NewestFirst
from common.errors import Refusal

_REFUSALS = (
    "Refusals: 400 `store_id_required`; 404 `unknown_store`, `mistyped_ad_number` or "
    "`unknown_ad_number` (also another advertiser's); "
    "409 `already_redeemed`, `voided`, `wrong_store` or `store_closed`; 410 `expired` or "
    "`withdrawn`; 429 `too_many_attempts`. Each `detail` is a sentence for the cashier."
)


class RedemptionsView(StoreView):
    pagination_class = NewestFirst

    @extend_schema(
        summary="List this store's redemptions, newest first",
        operation_id="redemptions_list",
        parameters=[serializers.PeriodSerializer],
        responses={200: serializers.RedemptionSerializer(many=True), **error_responses(404)},
    )
    def get(self, request: Request) -> Response:
        period = self.valid(serializers.PeriodSerializer, request.query_params)
        found = self.redemptions(period.pop("store_id", None)).filter(**period)
        page = self.paginate_queryset(found.prefetch_related("ad__complaints"))
        return self.get_paginated_response(self.shown(page, many=True))

    @extend_schema(
        summary="Redeem an ad number",
        description=f"{_REFUSALS} A bad amount gets 400 `negative_amount`, `amount_too_large` or "
        "`invalid_amount`.",
        parameters=[idempotency.IDEMPOTENCY_HEADER],
        request=serializers.PurchaseSerializer,
        responses={201: serializers.RedemptionSerializer, **error_responses(404, 409, 410, 422)},
    )
    def post(self, request: Request) -> Response:
        def redeem() -> Response:
            purchase = self.valid(serializers.PurchaseSerializer, request.data)
            store = self.store(purchase.pop("store_id", None))
            redemption = till.redeem(
                store=store, channel=Channel.API, at=timezone.now(), **purchase
            )
            return Response(self.shown(redemption), 201)

        return _once(request, redeem)


class CheckView(StoreView):
    @extend_schema(
        summary="Check an ad number without using it",
        description=_REFUSALS,
        request=serializers.AdNumberSerializer,
        responses={200: serializers.AdSerializer, **error_responses(404, 409, 410)},
    )
    def post(self, request: Request) -> Response:
        asked = self.valid(serializers.AdNumberSerializer, request.data)
        store = self.store(asked.pop("store_id", None))
        ad = till.check(store=store, channel=Channel.API, at=timezone.now(), **asked)
        return Response(serializers.AdSerializer(ad).data)


class OfflineView(StoreView):
    @extend_schema(
        summary="Send ad numbers that were taken while offline",
        description="Each is judged at its own time, and answered in order. Sending one again "
        "gets the same redemption, so a whole list is safe to retry.",
        request=serializers.OfflinePurchaseSerializer(many=True),
        responses={200: serializers.OfflineResultSerializer(many=True), **error_responses()},
    )
    def post(self, request: Request) -> Response:
        items: Any = request.data
        most = limits.OFFLINE_REDEMPTIONS_PER_BATCH
        if not isinstance(items, list):
            raise Refusal("invalid", "Send a list, each item with an ad_number and a time.")
        if len(items) > most:
            raise Refusal("batch_too_long", f"A list holds at most {most}, not {len(items):,}.")
        return Response([self._redeem(item) for item in items])

    def _redeem(self, item: Any) -> dict[str, Any]:
        try:
            purchase = self.valid(serializers.OfflinePurchaseSerializer, item)
            store = self.store(purchase.pop("store_id", None))
            redemption = till.redeem(
                store=store, channel=Channel.OFFLINE, at=timezone.now(), **purchase
            )
        except (Refusal, ValidationError) as error:
            refusal = error if isinstance(error, Refusal) else invalid(error.detail)
            return {"redeemed": False, **refusal.as_json()}
        return {"redeemed": True, "redemption": self.shown(redemption)}


class RedemptionView(StoreView):
    @extend_schema(
        summary="Fetch one of this store's redemptions",
        parameters=[serializers.StoreIdSerializer],
        responses={200: serializers.RedemptionSerializer, **error_responses(404)},
    )
    def get(self, request: Request, confirmation_number: str) -> Response:
        redemption = till.find_redemption(self.redemptions(), confirmation_number)
        return Response(self.shown(redemption))


class VoidView(StoreView):
    @extend_schema(
        summary="Void a redemption, reversing its fee and points",
        description="Safe to retry. The ad number can be used again only with `reopen`. Refusals: "
        "404 `unknown_confirmation_number`; 409 `too_late_to_void` or `not_voidable`.",
        request=serializers.VoidSerializer,
        responses={200: serializers.RedemptionSerializer, **error_responses(404, 409)},
    )
    def post(self, request: Request, confirmation_number: str) -> Response:
        asked = self.valid(serializers.VoidSerializer, _optional_body(request))
        found = till.find_redemption(
            self.redemptions(asked.pop("store_id", None)), confirmation_number
        )
        redemption = till.void(
            store=found.store,
            confirmation_number=confirmation_number,
            actor=key_of(request),
            at=timezone.now(),
            **asked,
        )
        return Response(self.shown(redemption))


class ReputationView(StoreView):
    @extend_schema(
        summary="This store's score, and the reasons for it",
        parameters=[serializers.StoreIdSerializer],
        responses={200: serializers.ReputationSerializer, **error_responses(404)},
    )
    def get(self, request: Request) -> Response:
        reputation = scores.of_store(self.store(), at=timezone.now())
        return Response(serializers.ReputationSerializer(reputation).data)


def _optional_body(request: Request) -> Any:
    """A void has always taken any body, so only the options that it knows are read from one."""
    if "json" not in request.content_type:
        if b"reopen" in request.body:
            detail = "Send `reopen` as JSON, with the header Content-Type: application/json."
            raise Refusal("unsupported_media_type", detail, status=415)
        return {}
    body = request.data if isinstance(request.data, dict) else {}
    options = {name: value for name, value in body.items() if value not in (None, "")}
    if options.get("reason", "") not in ("", *VoidReason.values):
        options.setdefault("note", str(options.pop("reason"))[:VOID_NOTE_LENGTH])
    return options


def _once(request: Request, act: Callable[[], Response]) -> Response:
    """Returns a refused number as a response: raising would roll back the count of guesses."""

    def answer() -> Response:
        try:
            return act()
        except Refusal as refusal:
            if refusal.status in (404, 409, 410) and refusal.code != "unknown_store":
                return Response(refusal.as_json(), refusal.status)
            raise

    return idempotency.once(request, answer)
