"""An automatic campaign's bids need no amount, over REST, in the admin and in files."""

from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command

from advertisers.models import Bid, Campaign
from imports.bids import CampaignBids
from scenarios.exporting import export_scenario
from scenarios.files import read_scenario
from scenarios.scenario import cell
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.importing import counts, exported, faults, load
from tests.scenarios.test_responses import backtest, small  # noqa: F401

BIDS = "advertiser_id,place_id,segment,days,start,end,amount\n"
CAMPAIGNS = "campaign_id,advertiser_id,name,monthly_budget"


@pytest.fixture
def campaign(db):
    factories.carrier(floor=Decimal("0.20"))
    owner = factories.store(advertiser=factories.advertiser(external_id="a")).advertiser
    return factories.campaign(advertiser=owner, external_id="c", bid=None, bidding="auto")


def test_over_rest_it_launches_with_no_amount_and_turns_manual_only_with_them(api, campaign):
    client, at = api("advertiser", campaign.advertiser), "/api/v1/campaigns/c/"
    made = [client.post(f"{at}bids/", body).json() for body in ({}, {"amount": None})]
    assert [(bid["amount"], bid["warning"]) for bid in made] == [("0.00", "")] * 2
    assert client.post(f"{at}launch/").json()["state"] == "live"
    assert ask(factories.customer(), factories.place()).charge >= Decimal("0.20")

    assert "have no amount" in client.patch(at, {"bidding": "manual"}).json()["detail"]
    for bid in made:
        client.patch(f"{at}bids/{bid['id']}/", {"amount": "0.10"})
        assert client.patch(f"{at}bids/{bid['id']}/", {"within_m": 9}).json()["amount"] == "0.10"
    assert client.patch(at, {"bidding": "manual"}).json()["state"] != "live"
    assert "under the floor" in client.get(f"{at}bids/").json()["results"][0]["warning"]
    assert "required" in client.post(f"{at}bids/", {}).json()["detail"]


@pytest.mark.parametrize(("fee", "ceiling"), [("2", "2"), ("2", "1"), ("0", "0")])
def test_a_ceiling_that_leaves_nothing_for_ads_is_refused_and_in_a_file_buys_nothing(
    api,
    campaign,
    small,  # noqa: F811
    capsys,
    fee,
    ceiling,
):
    terms = {"success_fee": fee, "max_cost_per_redemption": ceiling}
    answer = api("advertiser", campaign.advertiser).patch("/api/v1/campaigns/c/", terms)
    assert "No ad could be bought" in answer.json()["detail"]
    file = f"{CAMPAIGNS},{','.join(terms)}\nc,a,Spring,9,{fee},{ceiling}"
    assert "No ad could be bought" in load("campaigns", file).warnings[0]
    folder = small(bidding="auto", max_cost_per_redemption=ceiling)
    assert backtest(folder, capsys)["ads_sent"] == 0


def test_the_admin_takes_a_bid_with_no_amount_only_for_it(admin_client, campaign):
    bid = {"days": [1], "start_minute": "00:00", "end_minute": "00:00", "amount": ""}
    for owner, words in ((campaign, "Automatic"), (factories.campaign(bid=None), "above zero")):
        posted = bid | {"campaign": owner.pk}
        page = admin_client.post("/admin/advertisers/bid/add/", posted, follow=True).text
        assert (words in page, "under the floor" in page) == (True, False)
    assert Bid.objects.get().campaign == campaign


def test_a_file_may_leave_its_amounts_blank_and_exports_load_again(campaign, tmp_path):
    assert load("bids", f"{BIDS}a,,,,,,").warnings == []
    for table in ("bids", "campaigns", CampaignBids(campaign)):
        assert counts(load(table, exported(table))) == {"keep": 1}
    own = load(CampaignBids(campaign), "place_id,segment,days,start,end\n,,mon,,")
    assert counts(own) == {"add": 1, "remove": 1}
    factories.customer(), factories.place()
    export_scenario(tmp_path / "out", month="2026-03", at=NOON)
    assert cell(read_scenario(tmp_path / "out").campaigns[0], "bidding") == "auto"

    turned = load("campaigns", f"{CAMPAIGNS},bidding\nc,a,Spring,9,manual")
    assert "have no amount" in turned.warnings[0]
    assert "unless the campaign's bidding is auto" in faults("bids", f"{BIDS}a,,,,,,")[2, "amount"]


def test_a_scenario_may_leave_only_its_amounts_blank(db, small, capsys):  # noqa: F811
    def with_no_amount(bidding):
        folder = small(bidding=bidding)
        (folder / "bids.csv").write_text(f"{BIDS}a,p,,,,,\n")
        return folder

    with pytest.raises(CommandError, match="row 2, column amount"):
        backtest(with_no_amount(""), capsys)
    assert backtest(with_no_amount("auto"), capsys)["ads_sent"] == 3
    call_command("import_scenario", with_no_amount("auto"))
    assert Campaign.objects.values_list("bidding", "bids__amount").get() == ("auto", 0)
