from decimal import Decimal

import pytest
from django.core.exceptions import ValidationError

from advertisers import bids
from advertisers.models import Bid
from tests import factories


def test_a_segment_less_another_cannot_single_someone_out(api):
    factories.carrier(min_audience=2)
    everyone, most = factories.segment(), factories.segment()
    for segments in ([everyone], [everyone, most], [everyone, most]):
        factories.customer(segments=segments)
    campaign = factories.campaign()
    answer = api("advertiser", campaign.advertiser).patch(
        f"/api/v1/campaigns/{campaign.external_id}/", {"excluded_segments": [most.external_id]}
    )
    assert (answer.status_code, "fewer than 2" in answer.text) == (400, True)

    excluding = factories.campaign(bid=None, excluded_segments=[most.pk])
    with pytest.raises(ValidationError, match="fewer than 2"):
        bids.replace(excluding, new=[Bid(segment=everyone, amount=Decimal(1))], actor="test")
