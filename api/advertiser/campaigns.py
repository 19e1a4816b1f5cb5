import io
from collections.abc import Callable
from typing import Any

import django_filters
from django.db.models import QuerySet
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_view
from rest_framework import mixins
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from advertisers import campaigns
from advertisers.delivery_status import with_progress
from advertisers.models import Campaign
from api.advertiser.base import AdvertiserViewSet, route
from api.advertiser.campaign_formats import (
    CampaignSerializer,
    DeliverySerializer,
    EstimateSerializer,
)
from common.api import idempotency
from reports.advertising.delivery import diagnose
from reports.advertising.estimate import estimate

_PICTURE_TYPES = ("image/jpeg", "image/png", "image/gif", "image/webp")


class _Filter(django_filters.FilterSet):
    status = django_filters.ChoiceFilter(choices=Campaign.Status.choices)
    review = django_filters.ChoiceFilter(choices=Campaign.Review.choices)
    name = django_filters.CharFilter(lookup_expr="icontains", help_text="Any part of it.")


@extend_schema(tags=["campaigns"])
@extend_schema_view(
    list=route("List campaigns", CampaignSerializer),
    retrieve=route("Read a campaign", CampaignSerializer),
)
class CampaignViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, AdvertiserViewSet):
    """A campaign is one ad and its budget. It starts as a draft."""

    queryset = Campaign.objects.none()
    serializer_class = CampaignSerializer
    filterset_class = _Filter
    lookup_field = "external_id"
    lookup_url_kwarg = "campaign_id"
    lookup_value_converter = "path"

    def get_queryset(self) -> QuerySet[Campaign]:
        return with_progress(self.advertiser.campaigns.order_by("pk"), today=self.today)

    def http_method_not_allowed(self, request: Any, *args: Any, **kwargs: Any) -> Any:
        """An id may hold slashes, so a mistyped route arrives here, and is owed a 404."""
        if self.detail:
            self.get_object()
        return super().http_method_not_allowed(request, *args, **kwargs)

    @route(
        "Make a draft", CampaignSerializer, status=201, parameters=[idempotency.IDEMPOTENCY_HEADER]
    )
    def create(self, request: Request) -> Response:
        terms = self.terms()
        return self._made(lambda **by: campaigns.create(self.advertiser, terms, **by))

    @route("Change a campaign", CampaignSerializer)
    def partial_update(self, request: Request, campaign_id: str) -> Response:
        """A new offer or minimum age goes back to the operator for approval."""
        return self._changed(self.get_object(), self.terms())

    @route("Launch or resume a campaign", CampaignSerializer, request=None)
    @action(["POST"], detail=True)
    def launch(self, request: Request, campaign_id: str) -> Response:
        """It needs a store and a bid, and delivers once the operator has approved it."""
        return self._shown(campaigns.launch(self.get_object(), actor=request.auth))

    @route("Pause a campaign", CampaignSerializer, request=None)
    @action(["POST"], detail=True)
    def pause(self, request: Request, campaign_id: str) -> Response:
        """Ads that were sent can still be redeemed."""
        return self._shown(campaigns.pause(self.get_object(), actor=request.auth))

    @route("End a campaign", CampaignSerializer, request=None)
    @action(["POST"], detail=True)
    def end(self, request: Request, campaign_id: str) -> Response:
        """It can never be changed or launched again."""
        return self._shown(campaigns.end(self.get_object(), actor=request.auth))

    @route("Copy a campaign", CampaignSerializer, status=201, request=None)
    @action(["POST"], detail=True)
    def copy(self, request: Request, campaign_id: str) -> Response:
        """The copy is a draft with the same ad, terms and bids, and no dates."""
        source = self.get_object()
        return self._made(lambda **by: campaigns.copy(source, **by))

    @route(
        "Set the ad's picture",
        CampaignSerializer,
        request=dict.fromkeys(_PICTURE_TYPES, OpenApiTypes.BINARY),
    )
    @action(["PUT"], detail=True)
    def picture(self, request: Request, campaign_id: str) -> Response:
        """The body is the file itself. The ad goes back to the operator for approval."""
        return self._changed(self.get_object(), {"picture": request.stream or io.BytesIO()})

    @route("Remove the ad's picture", CampaignSerializer)
    @picture.mapping.delete
    def remove_picture(self, request: Request, campaign_id: str) -> Response:
        """The ad goes back to the operator for approval."""
        return self._changed(self.get_object(), {"picture": None})

    @route("Why is it not delivering?", DeliverySerializer)
    @action(["GET"], detail=True)
    def delivery(self, request: Request, campaign_id: str) -> Response:
        """What stops it now, and what became of the visits that its bids matched."""
        return Response(DeliverySerializer(diagnose(self.get_object(), today=self.today)).data)

    @route("Estimate its ads and spend", EstimateSerializer)
    @action(["GET"], detail=True)
    def estimate(self, request: Request, campaign_id: str) -> Response:
        """At its bids and at others, from the forecast and today's prices."""
        return Response(EstimateSerializer(estimate(self.get_object(), at=timezone.now())).data)

    def _made(self, make: Callable[..., Campaign]) -> Response:
        def act() -> Response:
            return self._shown(make(actor=self.request.auth, at=timezone.now()), status=201)

        return idempotency.once(self.request, act)

    def _changed(self, campaign: Campaign, terms: dict[str, Any]) -> Response:
        actor, now = self.request.auth, timezone.now()
        return self._shown(campaigns.change(campaign, terms, actor=actor, at=now))

    def _shown(self, campaign: Campaign, status: int = 200) -> Response:
        return Response(self.get_serializer(campaign).data, status)
