from datetime import date
from decimal import Decimal

import pytest

from advertisers.billing import budgets
from advertisers.models import Advertiser, Bid, Budget, Campaign, Store
from common.models import Change
from imports.bids import CampaignBids
from tests import factories
from tests.factories import NOON
from tests.importing import TABLES, counts, exported, faults, load

pytestmark = pytest.mark.usefixtures("world")

ADVERTISERS = "advertiser_id,name,category,latitude,longitude,monthly_budget\n"
BIDS = "advertiser_id,place_id,segment,days,start,end,amount\n"


def campaign(external_id):
    return Campaign.objects.get(external_id=external_id)


def amounts(external_id):
    return sorted(campaign(external_id).bids.values_list("amount", flat=True))


def test_a_row_makes_an_advertiser_a_store_and_a_live_campaign():
    made, store = campaign("05"), Store.objects.get(external_id="05")
    assert (made.status, made.review, made.ends_on) == ("active", "approved", None)
    assert (made.monthly_budget, made.success_fee) == (Decimal("1200.50"), Decimal("0.25"))
    assert (made.advertiser.name, made.advertiser.status) == ("Crêperie Zoé", "approved")
    assert (store.advertiser, store.latitude) == (made.advertiser, 40.7415)


def test_a_new_budget_holds_at_once_and_is_in_the_trail():
    budgets.apply_terms([campaign("05")], at=NOON)
    outcome = load("advertisers", ADVERTISERS + "05,Crêperie Zoé,food,40.7415,-73.989,900")
    assert outcome.examples[0].detail == "monthly_budget: 1200.50 → 900.00"
    assert Budget.objects.get(month=date(2026, 3, 1)).amount == 900
    assert campaign("05").success_fee == Decimal("0.25")
    entry = Change.objects.get(action="changed", subject_type="campaign")
    assert (entry.actor, entry.details) == (
        "ada",
        {"changes": {"monthly_budget": ["1200.50", "900.00"]}},
    )


def test_a_changed_plan_is_in_the_trail():
    load("plans", TABLES["plans"].replace("Plus,50", "Plus,60"))
    entry = Change.objects.get(action="changed", subject_type="plan")
    assert entry.details == {"changes": {"monthly_ads": ["50", "60"]}}


def test_an_import_restarts_nothing_that_was_stopped():
    Advertiser.objects.update(status="suspended")
    Campaign.objects.update(status="paused")
    load("advertisers", TABLES["advertisers"].replace("80.00", "90.00"))
    assert (campaign("6").status, campaign("6").advertiser.status) == ("paused", "suspended")


def test_a_row_cannot_blank_a_budget_or_take_anothers_store():
    rows = "05,Zoé,food,40.74,-73.98,\n62,New,food,40.74,-73.98,5\n7,Swap,food,-73.98,40.74,5"
    found = faults("advertisers", ADVERTISERS + rows)
    assert found.keys() == {(2, "monthly_budget"), (3, "advertiser_id"), (4, "latitude")}


def test_a_store_keeps_its_advertiser_and_may_share_a_phone():
    rows = "62,05,A,40.7,-74,\nb,6,B,40.7,-74,212 555 0190\nc,nobody,C,40.7,-74,"
    found = faults("stores", "store_id,advertiser_id,name,latitude,longitude,phone\n" + rows)
    assert found.keys() == {(2, "advertiser_id"), (4, "advertiser_id")}


def test_a_file_replaces_the_bids_of_the_campaigns_that_it_names():
    others = amounts("6")
    outcome = load("bids", BIDS + "05,0071,,mon-fri,8am,11:30,0.70\n05,72,,,,,0.20")
    assert [str(example) for example in outcome.examples] == [
        "Row 2: change 05: 0071, mon-fri, 08:00-11:30 (0.60 → 0.70)",
        "Row 3: add 05: 72 (0.20)",
        "Remove 05: 0071, café, sat, 12:00-24:00 (1200.50)",
    ]
    assert (amounts("05"), amounts("6")) == ([Decimal("0.2"), Decimal("0.7")], others)
    assert Change.objects.filter(action="imported bids for").last().details["edits"] == 3


def test_of_bids_with_the_same_conditions_the_highest_is_kept():
    assert load("bids", BIDS + "6,,,,,,0.3\n6,,,,,,0.5\n6,,,,,,0.4").counts["skip"] == 2
    assert amounts("6") == [Decimal("0.5")]


def test_a_lowered_bid_leaves_no_higher_twin_behind():
    Bid.objects.create(campaign=campaign("6"), amount=Decimal("0.09"))
    load("bids", BIDS + "6,,,,,,0.05")
    assert amounts("6") == [Decimal("0.05")]


def test_a_bid_has_the_same_ceiling_as_in_the_console():
    assert "1,000,000" in faults("bids", BIDS + "6,,,,,,1000000.01")[2, "amount"]


def test_a_skipped_row_removes_no_bid():
    before = amounts("6")
    load("bids", BIDS + "6,,,,,,0.10\n6,72,,fri-mon,20:00,02:00,O.35", skip_bad_rows=True)
    assert amounts("6") == before


def test_an_advertiser_with_several_campaigns_must_say_which():
    owner = factories.advertiser(external_id="big")
    for name in ("spring", "summer"):
        factories.campaign(advertiser=owner, external_id=name, bid=None)
    assert "campaign_id" in faults("bids", BIDS + "big,,,,,,1")[2, "advertiser_id"]
    with_campaign = "campaign_id," + BIDS
    assert faults("bids", with_campaign + "05,big,,,,,,1").keys() == {(2, "campaign_id")}
    load("bids", with_campaign + "summer,big,,,,,,1")
    assert (amounts("spring"), amounts("summer")) == ([], [1])


def test_a_bid_on_a_category_that_no_place_has_is_pointed_out():
    outcome = load("bids", "category," + BIDS + "ferry,6,,,,,,1\nFery,6,,,,,,1", dry=True)
    assert outcome.notes == ['No place has the category "Fery": those bids win nothing yet.']


def test_one_campaigns_table_can_be_copied_to_another_or_emptied():
    source, target = CampaignBids(campaign("05")), CampaignBids(campaign("6"))
    assert counts(load(target, exported(source))) == {"add": 2, "remove": 2}
    assert exported(target) == exported(source)
    load(target, exported(source).splitlines()[0])
    assert (amounts("6"), len(amounts("05"))) == ([], 2)


def test_one_campaigns_table_refuses_the_rows_of_another_advertiser():
    found = faults(CampaignBids(campaign("6")), TABLES["bids"])
    assert found.keys() == {(2, "advertiser_id"), (3, "advertiser_id")}
