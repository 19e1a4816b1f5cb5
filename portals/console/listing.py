"""Campaigns as rows of a table, in the same few queries however many there are."""

from collections.abc import Sequence
from typing import NamedTuple

from django.db.models import Case, QuerySet, When
from django.utils import timezone

from advertisers.models import Advertiser, Campaign
from reports.advertising.breakdowns import Row
from reports.advertising.delivery_status import Progress, progress_of_all, with_progress
from reports.period import Period
from reports.totals import reading

_ORDER = ("active", "draft", "paused", "ended")


class Listed(NamedTuple):
    campaign: Campaign
    progress: Progress
    row: Row


def campaigns_of(advertiser: Advertiser) -> QuerySet[Campaign]:
    by_status = Case(*(When(status=status, then=rank) for rank, status in enumerate(_ORDER)))
    campaigns = with_progress(advertiser.campaigns.all(), today=timezone.localdate())
    return campaigns.order_by(by_status, "-pk")


def listed(campaigns: Sequence[Campaign], period: Period) -> list[Listed]:
    figures = reading.by_campaign(*period, [campaign.pk for campaign in campaigns])
    progress = progress_of_all(campaigns, today=timezone.localdate())
    return [
        Listed(
            campaign,
            progress[campaign.pk],
            Row(campaign.external_id, campaign.name, figures.get(campaign.pk, reading.Figures())),
        )
        for campaign in campaigns
    ]
