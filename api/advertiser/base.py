"""What the advertiser's routes have in common."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property
from typing import Any

from django.db.models import Model
from django.shortcuts import get_object_or_404
from django.utils import timezone
from django_filters.rest_framework import DjangoFilterBackend
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import pagination, serializers, viewsets

from advertisers.models import Advertiser
from common import limits, months
from common.api.errors import error_responses
from common.api.keys import key_of
from common.errors import Refusal
from common.models import ApiKey, Carrier


class _Pages(pagination.PageNumberPagination):
    page_size = 100
    page_size_query_param = "limit"
    max_page_size = limits.API_PAGE_ROWS


class AdvertiserViewSet(viewsets.GenericViewSet[Any]):
    """A subclass must reach every object of an advertiser's through `self.advertiser`."""

    key_kinds = [ApiKey.Kind.ADVERTISER]
    pagination_class = _Pages
    filter_backends = [DjangoFilterBackend]

    def initial(self, request: Any, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if "\0" in request.path:
            raise Refusal("not_found", "There is no such thing.", status=404)

    @cached_property
    def advertiser(self) -> Advertiser:
        return get_object_or_404(Advertiser, pk=key_of(self.request).owner_id)

    @cached_property
    def today(self) -> date:
        return months.day_of(timezone.now(), Carrier.load().zone)

    def terms(self) -> dict[str, Any]:
        """The request's body, checked. A PATCH needs only the fields that it changes."""
        partial = self.request.method == "PATCH"
        serializer = self.get_serializer(data=self.request.data, partial=partial)
        serializer.is_valid(raise_exception=True)
        return serializer.validated_data


def route(summary: str, answer: Any, status: int = 200, **more: Any) -> Any:
    """Describes a route in the schema."""
    responses = {status: answer, **error_responses(404, 409, 422)}
    return extend_schema(summary=summary, responses=responses, **more)


class StrictSerializer(serializers.Serializer[Any]):
    """A mistyped field is refused: ignoring it could leave a bid or a budget wide open."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := sorted(data.keys() - self.fields.keys())):
            raise serializers.ValidationError({unknown[0][:100]: "There is no such field."})
        return super().to_internal_value(data)


@extend_schema_field(OpenApiTypes.STR)
class IdField(serializers.SlugRelatedField[Model]):
    def __init__(self, **options: Any) -> None:
        super().__init__("external_id", required=False, allow_null=True, **options)

    def to_internal_value(self, data: Any) -> Model:
        return super().to_internal_value(serializers.CharField().run_validation(data))
