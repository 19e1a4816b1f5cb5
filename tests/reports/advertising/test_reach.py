"""Three customers get an ad on each of two days, and one of the six is never delivered."""

import pytest
from django.urls import reverse

from tests import factories
from tests.factories import NOON
from tests.reports.trading import A_DAY, DAY, count, first_ads, refund, rows_of, trade

DAYS = {"first_day": DAY, "last_day": DAY + A_DAY}


@pytest.fixture
def campaign(carrier):
    campaign = trade().campaign
    refund(first_ads()[0], at=NOON)
    count()
    return campaign


@pytest.mark.parametrize(
    ("by", "expected"),
    [
        ("day", [(2, 1, 0.6667), (3, 1, 1)]),
        ("campaign", [(3, 1.67, 0.8333)]),
        ("place", [(None, None, 0.8333)]),
    ],
)
def test_rest_gives_reach_frequency_and_the_share_delivered(campaign, api, by, expected):
    rows = api("advertiser", campaign.advertiser).get("/api/v1/reports/", {"by": by, **DAYS}).json()
    columns = ("reach", "frequency", "delivered_share")
    assert [tuple(map(row.get, columns)) for row in rows["results"]] == expected


def test_the_pages_total_counts_each_customer_once_and_the_file_has_the_columns(campaign, client):
    client.force_login(factories.member(advertiser=campaign.advertiser).user)
    assert "to 3 customers, 83.3% delivered" in client.get(reverse("console:report"), DAYS).text
    rows = rows_of(client.get(reverse("console:download-report"), DAYS))
    assert [row["reach"] for row in rows] == ["2", "3"]
