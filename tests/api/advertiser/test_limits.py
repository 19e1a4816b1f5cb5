"""A campaign's limits and texts, floors, and If-Match."""

from decimal import Decimal

import pytest

from advertisers import limits
from advertisers.models import Advertiser, Campaign, CampaignText
from common import limits as common_limits
from tests import factories
from tests.allocation.decisions.asking import ask

SPRING = "/api/v1/campaigns/spring/"
DRAFT = {"name": "Lunch", "offer": "Soup.", "monthly_budget": "50"}
EVERY_LIMIT = {
    "starts_on": "2026-03-01",
    "ends_on": "2026-04-30",
    "monthly_budget": "50.00",
    "daily_limit": "5.00",
    "total_budget": "80.00",
    "pacing": "even",
    "frequency_cap": 2,
    "frequency_days": 7,
    "rest_days": 14,
    "min_age": 18,
    "excluded_places": ["mall"],
    "excluded_segments": ["students"],
    "holdout_percent": 10,
    "bidding": "auto",
    "max_cost_per_redemption": "4.00",
}


def test_every_limit_reads_back_is_copied_and_is_off_when_left_out_or_blank(client):
    factories.place(external_id="mall")
    factories.segment(external_id="students")
    assert EVERY_LIMIT.keys() == set(Campaign.LIMITS)
    made = client.post("/api/v1/campaigns/", DRAFT | EVERY_LIMIT | {"till_code": "SOUP"}).json()
    assert EVERY_LIMIT.items() <= made.items()
    copy = client.post(f"/api/v1/campaigns/{made['id']}/copy/").json()
    assert {name for name in made if made[name] != copy[name]} == {
        *("id", "name", "created_at", "starts_on", "ends_on")
    }

    optional = EVERY_LIMIT.keys() - {"monthly_budget"}
    plain = client.post("/api/v1/campaigns/", DRAFT).json()
    blanked = client.patch(f"/api/v1/campaigns/{made['id']}/", dict.fromkeys(optional)).json()
    for campaign in (plain, blanked):
        assert {name: campaign[name] for name in optional if campaign[name]} == {
            "pacing": "fast",
            "bidding": "manual",
        }


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({"holdout_percent": 51}, "holdout_percent"),
        ({"frequency_cap": 0, "frequency_days": 7}, "frequency_cap"),
        ({"frequency_cap": 2}, "frequency_days"),
        ({"rest_days": 10**6}, "rest_days"),
        ({"pacing": "slow"}, "pacing"),
        ({"total_budget": "-1"}, "total_budget"),
        ({"total_budget": "99999999999"}, "total_budget"),
        ({"excluded_segments": ["nobody"]}, "excluded_segments"),
        ({"excluded_places": ["a"] * 1001}, "excluded_places"),
        ({"offer": "Come to {Store}"}, "offer"),
        ({"credit_limit": "1000"}, "credit_limit"),
    ],
)
def test_a_bad_limit_is_refused_by_name(client, terms, field):
    answer = client.patch(SPRING, terms)
    assert (answer.status_code, answer.json()["detail"].split(":")[0]) == (400, field)


def test_a_program_still_reads_back_the_offer_that_it_wrote(client):
    edited = client.patch(SPRING, {"offer": "Half price."}).json()
    assert (edited["offer"], edited["review"], edited["state"]) == (
        "Half price.",
        "pending",
        "live",
    )
    assert edited["approved"]["offer"] == "A free biscuit with any coffee."
    counts = [client.get(f"/api/v1/campaigns/?review={v}").json()["count"] for v in Campaign.Review]
    assert counts == [1, 0, 0]


@pytest.mark.parametrize(
    ("collection", "made", "change"),
    [
        ("campaigns", DRAFT, lambda n: {"monthly_budget": n}),
        ("campaigns/spring/bids", {"amount": "9"}, lambda n: {"amount": n}),
        ("campaigns/spring/texts", {"text": "Soup."}, lambda n: {"weight": n}),
        ("stores", {"name": "A", "latitude": 0, "longitude": 0}, lambda n: {"latitude": n}),
    ],
)
def test_if_match_refuses_a_stale_change_and_is_optional(client, collection, made, change):
    first = client.post(f"/api/v1/{collection}/", made)
    address, tag = f"/api/v1/{collection}/{first.json()['id']}/", first["ETag"]
    assert client.get(address)["ETag"] == tag
    second = client.patch(address, change(2), headers={"If-Match": tag})
    assert client.patch(address, change(3), headers={"If-Match": tag}).status_code == 412
    assert client.get(address).json() == second.json()
    assert client.patch(address, change(3), headers={"If-Match": second["ETag"]}).status_code == 200
    assert client.patch(address, change(4)).status_code == 200


def test_spending_does_not_change_a_campaigns_tag(client):
    tag = client.get(SPRING)["ETag"]
    assert ask(factories.customer(), factories.place()).sent
    assert client.post(f"{SPRING}pause/", headers={"If-Match": tag}).status_code == 200
    assert client.post(f"{SPRING}end/", headers={"If-Match": tag}).status_code == 412


def test_a_bid_under_a_floor_says_so(client):
    factories.carrier(floor=Decimal("0.10"))
    factories.place(name="Airport", category="travel", floor=Decimal("0.60"))

    def warning(**bid):
        return client.post(f"{SPRING}bids/", bid).json()["warning"]

    assert "under the floor of $0.10" in warning(amount="0.09")
    assert "Airport, where the floor is $0.60" in warning(amount="0.10", within_m=500)
    assert warning(amount="0.10", category="mall") == warning(amount="0.60") == ""


def test_a_segment_under_the_least_audience_cannot_be_seen_targeted_or_excluded(client):
    factories.carrier(min_audience=2)
    factories.customer(segments=[factories.segment(external_id="few")])
    assert client.get("/api/v1/segments/").json()["count"] == 0
    assert "too few" in client.post(f"{SPRING}bids/", {"amount": "1", "segment": "few"}).text
    assert "too few" in client.patch(SPRING, {"excluded_segments": ["few"]}).text


def test_an_accounts_bids_are_limited_over_all_its_campaigns(client, monkeypatch):
    monkeypatch.setattr(limits, "BIDS_PER_ADVERTISER", 2)
    assert client.post(f"{SPRING}copy/").status_code == 201
    assert client.post(f"{SPRING}copy/").json()["code"] == "too_many_bids"
    assert client.post(f"{SPRING}bids/", {"amount": "1"}).json()["code"] == "too_many_bids"


def test_an_accounts_campaigns_are_limited_until_one_ends(client, monkeypatch):
    monkeypatch.setattr(common_limits, "CAMPAIGNS_PER_ADVERTISER", 1)
    assert client.post("/api/v1/campaigns/", DRAFT).json()["code"] == "too_many_campaigns"
    assert client.post(f"{SPRING}copy/").json()["code"] == "too_many_campaigns"
    Campaign.objects.update(status=Campaign.Status.ENDED)
    assert client.post("/api/v1/campaigns/", DRAFT).status_code == 201


def test_a_campaign_has_five_texts_at_most(client):
    answers = [client.post(f"{SPRING}texts/", {"text": f"Offer {n}"}) for n in range(5)]
    assert [answer.status_code for answer in answers] == [201] * 4 + [409]
    client.delete(f"{SPRING}texts/{answers[0].json()['id']}/")
    assert client.post(f"{SPRING}texts/", {"text": "Another"}).status_code == 201


def test_shifting_touches_one_language_and_never_leaves_it_without_a_text(client):
    english, spanish = (
        client.post(f"{SPRING}texts/", {"text": "Café", "language": language}).json()["id"]
        for language in ("en", "es")
    )
    assert client.post(f"{SPRING}shift/", {"text_id": english}).status_code == 409
    CampaignText.objects.update(review="approved")
    assert client.post(f"{SPRING}shift/", {"text_id": english}).json()["offer_weight"] == 0
    assert dict(CampaignText.objects.values_list("pk", "weight")) == {english: 1, spanish: 1}
    client.delete(f"{SPRING}texts/{english}/")
    assert client.get(SPRING).json()["offer_weight"] == 1


def test_segments_are_counted_for_the_store_that_costs_most(client, campaign):
    for name in ("The one with much the longest name", "Łódź"):
        factories.store(advertiser=campaign.advertiser, name=name)
    client.post(f"{SPRING}texts/", {"text": "Venga a {store}.", "language": "es"})
    first, second = client.get(f"{SPRING}preview/").json()
    assert (first["segments"], first["encoding"]) == (2, "UCS-2")
    assert second["message"].startswith("Corner Cafe: Venga a Łódź.\nMuestre ")


@pytest.mark.parametrize("state", ["total_budget_spent", "credit_limit"])
def test_the_state_is_live_exactly_while_the_gate_still_sends(client, campaign, state):
    if state == "credit_limit":
        Advertiser.objects.update(credit_limit=Decimal("0.70"))
    else:
        client.patch(SPRING, {"total_budget": "0.70"})
    seen = [
        (client.get(SPRING).json()["state"], ask(factories.customer(), factories.place()).sent)
        for _ in range(3)
    ]
    assert seen == [("live", True), ("live", True), (state, False)]
    assert client.get(SPRING).json()["total_spent"] == "0.70"
