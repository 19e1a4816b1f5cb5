import pytest

from advertisers.models import Advertiser, Campaign, Review, Store
from allocation.tables.market_builder import campaign_blockers, mutes_by_customer, takes_ads

RUNNING = {
    "status": Campaign.Status.ACTIVE,
    "review": Review.APPROVED,
    "account_status": Advertiser.Status.APPROVED,
    "has_store": True,
}


@pytest.mark.parametrize(
    ("name", "choices"),
    [("status", Campaign.Status), ("review", Review), ("account_status", Advertiser.Status)],
)
def test_only_one_of_the_models_values_lets_a_campaign_run(name, choices):
    running = [each for each in choices if not any(campaign_blockers(**RUNNING | {name: each}))]
    assert running == [RUNNING[name]]


def test_every_blocker_is_named_with_the_main_one_first():
    stopped = {"status": "paused", "review": "pending", "has_store": False, "finished": True}
    codes = list(campaign_blockers(**RUNNING | stopped))
    assert codes == ["paused", "finished", "ad_pending", "no_store"]


def test_only_a_closed_or_suspended_store_takes_no_ads():
    refused = [each for each in Store.Standing if not takes_ads(active=True, standing=each)]
    assert refused == [Store.Standing.SUSPENDED]
    assert not takes_ads(active=False, standing=Store.Standing.SURCHARGED)


def test_mutes_are_grouped_by_customer_and_advertiser_zero_counts():
    mutes = mutes_by_customer([(1, 0, ""), (1, None, " Wine  Bar"), (2, 7, "")])
    assert mutes == {1: ({0}, {"wine bar"}), 2: ({7}, set())}
