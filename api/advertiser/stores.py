"""An advertiser's stores, and the fences that it proposes."""

import math
from functools import cached_property
from typing import Any

import django_filters
from django.db.models import OuterRef, QuerySet, Subquery
from django.shortcuts import get_object_or_404
from django.utils import timezone
from drf_spectacular.utils import PolymorphicProxySerializer, extend_schema_field
from rest_framework import mixins, serializers
from rest_framework.request import Request
from rest_framework.response import Response

import places.fences
from advertisers import fences, limits, opening_hours, stores
from advertisers.models import Review, Store
from advertisers.models.advertiser import MOST_VISIT_RADIUS_M, USUAL_VISIT_RADIUS_M
from api.advertiser.base import AdvertiserViewSet, StrictSerializer, readable
from api.base import CHANGING, MAKING, route
from common import edits
from common.errors import Refusal
from common.limits import ID_LENGTH
from common.regions import zone_named
from places.models import Place
from places.zones import zone_of
from reports.advertising.coverage import Advice, advise
from reports.advertising.waiting import waiting_notes
from tabular.problems import CellError, quoted

_RADIUS: dict[str, Any] = {
    "min_value": places.fences.LEAST_RADIUS_M,
    "max_value": places.fences.MOST_RADIUS_M,
}


class _DegreesField(serializers.FloatField):
    def __init__(self, most: int) -> None:
        super().__init__(min_value=-most, max_value=most)

    def to_internal_value(self, data: Any) -> float:
        degrees = super().to_internal_value(data)
        if isinstance(data, bool) or math.isnan(degrees):
            self.fail("invalid")
        return degrees


class _HoursField(serializers.CharField):
    def run_validation(self, data: Any = serializers.empty) -> Any:
        text = super().run_validation(data) or ""
        try:
            return opening_hours.read(text, may_guess=False)
        except CellError as error:
            raise serializers.ValidationError(f"{quoted(text)} {error}") from None

    def to_representation(self, windows: Any) -> str:
        return opening_hours.as_text(windows)


class _ZoneField(serializers.CharField):
    def run_validation(self, data: Any = serializers.empty) -> str:
        if not (name := super().run_validation(data)):
            return ""
        if zone := zone_named(name):
            return zone.key
        raise serializers.ValidationError(
            f"{quoted(name)} is not a time zone. Write it like America/New_York."
        )


class CoverageSerializer(serializers.Serializer[Any]):
    usual_error_m = serializers.IntegerField(
        allow_null=True, help_text="How far off the network places people. Null: no cell serves."
    )
    suggested_radius_m = serializers.IntegerField(
        allow_null=True, help_text="The least that finds most of those who linger."
    )
    too_small = serializers.BooleanField(help_text="Whether its `radius_m` misses many of them.")


class _CircleSerializer(StrictSerializer):
    timezone = _ZoneField(
        required=False,
        allow_blank=True,
        allow_null=True,
        help_text="Its clock, such as `America/Chicago`. Blank: the zone that it lies in.",
    )
    timezone_in_use = serializers.SerializerMethodField(help_text="The one given, or else found.")
    coverage = serializers.SerializerMethodField(
        help_text="How finely the network sees this spot. Null if it sets no limit."
    )
    waiting = serializers.SerializerMethodField(
        help_text="Its fence takes no part until enough different customers have been seen in it."
    )

    def get_timezone_in_use(self, circle: Store | Place) -> str:
        return zone_of(circle)

    def get_waiting(self, circle: Store | Place) -> bool:
        return bool(self._waiting_notes[circle])

    @extend_schema_field(CoverageSerializer(allow_null=True))
    def get_coverage(self, circle: Store | Place) -> Any:
        advice = self._advice[circle]
        return advice and CoverageSerializer(advice).data

    @cached_property
    def _advice(self) -> dict[Any, Advice | None]:
        return dict(zip(self._circles, advise(self._circles, at=timezone.now()), strict=True))

    @cached_property
    def _waiting_notes(self) -> dict[Any, str]:
        return dict(zip(self._circles, waiting_notes(self._circles), strict=True))

    @cached_property
    def _circles(self) -> list[Any]:
        """The whole list if this serializes one, so that it is looked up at once."""
        return list(self.parent.instance or ()) if self.parent else [self.instance]


class StoreSerializer(_CircleSerializer):
    id = serializers.CharField(
        source="external_id",
        max_length=ID_LENGTH,
        required=False,
        allow_blank=True,
        allow_null=True,
        help_text="Your own, or else we make one. If another business has it, it gets a prefix.",
    )
    name = serializers.CharField(max_length=200, help_text="Ads print it once it is approved.")
    address = serializers.CharField(max_length=200, required=False, allow_blank=True)
    latitude = _DegreesField(90)
    longitude = _DegreesField(180)
    radius_m = serializers.IntegerField(
        **_RADIUS, required=False, allow_null=True, help_text="With one, the store is a geofence."
    )
    visit_radius_m = serializers.IntegerField(
        min_value=places.fences.LEAST_RADIUS_M,
        max_value=MOST_VISIT_RADIUS_M,
        required=False,
        allow_null=True,
        help_text=f"For lift, coming this near is a visit. Null: {USUAL_VISIT_RADIUS_M}.",
    )
    opening_hours = _HoursField(
        required=False,
        allow_blank=True,
        allow_null=True,
        help_text=f"Such as `{opening_hours.EXAMPLE}`. Blank: always open.",
    )
    hours_warning = serializers.CharField(
        read_only=True, help_text="Why its hours may be misread, or were not taken. Often blank."
    )
    phone = serializers.CharField(max_length=40, required=False, allow_blank=True)
    active = serializers.BooleanField(required=False, help_text="False closes the store.")
    standing = serializers.CharField(read_only=True)
    review = serializers.ChoiceField(Review.values, source="latest_review", read_only=True)
    review_note = serializers.CharField(source="latest_note", read_only=True)
    printed_name = serializers.CharField(read_only=True, help_text="Blank until one is approved.")
    place_id = serializers.CharField(
        source="fence_id", read_only=True, allow_null=True, help_text="Of its geofence, for a bid."
    )

    def validate(self, terms: dict[str, Any]) -> Any:
        view = self.context["view"]
        given = terms.pop("external_id", None)
        if given and self.partial:
            if not stores.with_id(view.advertiser, given).contains(view.get_object()):
                raise serializers.ValidationError({"id": "A store's id cannot change."})
        elif given:
            if not given.isprintable():
                raise serializers.ValidationError({"id": "An id is one line of plain text."})
            terms["external_id"] = given
        checked = stores.with_full_phone(terms, view.carrier.country)
        if not self.partial:
            # Here too, so that the error says which store of a list it is.
            edits.refuse(stores.check_fields([stores.revise(view.advertiser, None, checked)]))
        return checked

    def to_representation(self, store: Store) -> dict[str, Any]:
        return super().to_representation(store) | {"name": store.latest["name"]}


_ONE_OR_MANY = PolymorphicProxySerializer(
    "StoreOrStores", [StoreSerializer, StoreSerializer(many=True)], None, many=False
)


class _StoreFilter(django_filters.FilterSet):
    name = django_filters.CharFilter(lookup_expr="icontains", help_text="Any part of it.")
    active = django_filters.BooleanFilter()


@readable("stores", list="List stores", retrieve="Read a store")
class StoreViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, AdvertiserViewSet):
    """Every ad sends its reader to the nearest store that is open."""

    queryset = Store.objects.none()
    serializer_class = StoreSerializer
    filterset_class = _StoreFilter
    lookup_url_kwarg = "store_id"
    lookup_value_converter = "path"

    def get_queryset(self) -> QuerySet[Store]:
        return _with_fences(self.advertiser.stores.order_by("pk"))

    def get_object(self) -> Store:
        found = stores.with_id(self.advertiser, self.kwargs["store_id"])
        return get_object_or_404(_with_fences(found).order_by("pk")[:1])

    @route(
        "Add a store, or a list of them",
        _ONE_OR_MANY,
        201,
        request=_ONE_OR_MANY,
        errors={"too_many": 400, "too_many_stores": 409, "store_exists": 409, "id_taken": 409},
        **MAKING,
    )
    def create(self, request: Request) -> Response:
        """A list holds up to 1,000, and is added whole or not at all."""
        many = isinstance(request.data, list)
        if many and len(request.data) > limits.STORES_PER_REQUEST:
            detail = f"A list holds at most {limits.STORES_PER_REQUEST:,} stores. Send several."
            raise Refusal("too_many", detail)
        given: Any = self.terms(many=True, allow_empty=False) if many else [self.terms()]

        def add() -> Any:
            new = [(None, terms) for terms in given]
            added = stores.submit(self.advertiser, new, actor=request.auth)
            rows = self.get_queryset().filter(pk__in=[store.pk for store in added])
            return rows if many else rows.get()

        return self.create_once(add, many=many)

    @route("Change or close a store", StoreSerializer, **CHANGING)
    def partial_update(self, request: Request, store_id: str) -> Response:
        """Ads keep its approved name until the operator approves the new one."""
        terms = self.terms()
        with self.lock_if_match(lock=self.advertiser) as store:
            stores.submit(self.advertiser, [(store, terms)], actor=request.auth)
            return self.shown(self.get_object())


def _with_fences(rows: QuerySet[Store]) -> QuerySet[Store]:
    fence = Place.objects.filter(store_id=OuterRef("pk"), active=True)
    return rows.annotate(fence_id=Subquery(fence.values("external_id")))


class FenceSerializer(_CircleSerializer):
    id = serializers.CharField(source="external_id", read_only=True, help_text="A `place_id`.")
    name = serializers.CharField(max_length=200)
    latitude = _DegreesField(90)
    longitude = _DegreesField(180)
    radius_m = serializers.IntegerField(**_RADIUS)
    review = serializers.ChoiceField(Review.values, source="approval", read_only=True)
    review_note = serializers.CharField(read_only=True)


@readable("stores", list="List proposed fences", retrieve="Read a fence")
class FenceViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, AdvertiserViewSet):
    """A place of your own, such as a venue. No other advertiser sees it."""

    queryset = Place.objects.none()
    serializer_class = FenceSerializer
    lookup_field = "external_id"
    lookup_url_kwarg = "fence_id"

    def get_queryset(self) -> QuerySet[Place]:
        return fences.proposed_by(self.advertiser).order_by("pk")

    @route("Propose a fence", FenceSerializer, 201, errors={"too_many_fences": 400}, **MAKING)
    def create(self, request: Request) -> Response:
        """Bids can name it at once, and take part once the operator has approved it."""
        terms = self.terms()
        return self.create_once(lambda: fences.propose(self.advertiser, terms, actor=request.auth))

    @route("Withdraw a fence", None, 204)
    def destroy(self, request: Request, fence_id: str) -> Response:
        places.fences.withdraw(self.get_object(), actor=request.auth)
        return Response(status=204)
