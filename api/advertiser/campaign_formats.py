"""A campaign, its delivery and its estimate, as JSON."""

from decimal import Decimal
from typing import Any

from rest_framework import serializers

from advertisers.delivery_status import STATES, progress_of
from advertisers.models import Campaign
from api.advertiser.base import StrictSerializer
from common.api.fields import MoneyField

_OPTIONAL: dict[str, Any] = {"required": False, "allow_null": True}


class CampaignSerializer(StrictSerializer):
    id = serializers.CharField(source="external_id", read_only=True)
    name = serializers.CharField(max_length=200)
    status = serializers.ChoiceField(Campaign.Status.values, read_only=True)
    state = serializers.ChoiceField(
        STATES,
        source="progress.state",
        read_only=True,
        help_text="`live`, or the first thing that keeps it from delivering.",
    )
    review = serializers.ChoiceField(Campaign.Review.values, read_only=True)
    review_note = serializers.CharField(read_only=True)
    offer = serializers.CharField(max_length=320, help_text="The middle of the ad's text.")
    has_picture = serializers.BooleanField(read_only=True)
    starts_on = serializers.DateField(**_OPTIONAL)
    ends_on = serializers.DateField(**_OPTIONAL, help_text="The last day.")
    monthly_budget = MoneyField(min_value=Decimal(0))
    spent = MoneyField(source="progress.spent", read_only=True, help_text="Of this month's budget.")
    daily_limit = MoneyField(min_value=Decimal(0), **_OPTIONAL)
    success_fee = MoneyField(min_value=Decimal(0), required=False)
    min_age = serializers.IntegerField(min_value=0, max_value=65, required=False)
    any_store = serializers.BooleanField(
        required=False, help_text="Every store may redeem an ad, not only the one that it names."
    )
    created_at = serializers.DateTimeField(read_only=True)

    def to_representation(self, campaign: Any) -> dict[str, Any]:
        campaign.progress = progress_of(campaign, today=self.context["view"].today)
        campaign.has_picture = bool(campaign.picture)
        return super().to_representation(campaign)


class FindingSerializer(serializers.Serializer[Any]):
    code = serializers.CharField()
    label = serializers.CharField()  # type: ignore[assignment]
    advice = serializers.CharField()
    share = serializers.FloatField(
        allow_null=True, help_text="Of matching visits. Null if they were too few to be anonymous."
    )


class DeliverySerializer(serializers.Serializer[Any]):
    obstacles = FindingSerializer(many=True, help_text="While there is one, nothing is sent.")
    warnings = FindingSerializer(many=True)
    outcomes = FindingSerializer(many=True, help_text="Of the last 7 days' matching visits.")


class LevelSerializer(serializers.Serializer[Any]):
    factor = serializers.FloatField(help_text="By which every bid is multiplied.")
    highest_bid = MoneyField()
    ads = serializers.IntegerField()
    spend = MoneyField()
    limited_by_budget = serializers.BooleanField()


class EstimateSerializer(serializers.Serializer[Any]):
    days = serializers.IntegerField()
    visits = serializers.IntegerField(help_text="That the bids match.")
    levels = LevelSerializer(many=True, help_text="Empty if too few customers match.")
