from datetime import timedelta
from decimal import Decimal

import pytest
from django.contrib.auth.models import Permission, User
from django.urls import reverse
from django.utils import timezone

from advertisers import campaigns, reviews
from advertisers.models import Advertiser, Bid, Budget, Campaign, Email, Store
from common.models import Change
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON

pytestmark = pytest.mark.usefixtures("carrier")
TERMS = {"name": "Spring", "min_age": 0, "monthly_budget": 100, "success_fee": 0, "any_store": "on"}


@pytest.fixture
def post(admin_client):
    def send(name, row=None, /, **data):
        url = reverse(f"admin:advertisers_{name}", args=[row.pk] if row else [])
        return admin_client.post(url, data, follow=True)

    return send


def test_an_ad_goes_out_only_once_its_advertiser_and_its_text_are_approved(post, admin_client):
    owner = factories.advertiser(status="pending", email="owner@example.com")
    factories.store(advertiser=owner)
    campaign = factories.campaign(advertiser=owner, review="pending")
    factories.campaign(review="pending", status="draft")
    customer, place = factories.customer(), factories.place()
    page = admin_client.get(reverse("admin:advertisers_review")).context
    [(new, ad)] = page["advertisers"]
    assert (new, page["ads"]) == (owner, [])
    assert ad["body"].startswith("Corner Cafe: A free biscuit")

    post("advertiser_judge", owner, verdict="approved")
    assert not ask(customer, place).sent
    post("campaign_judge", campaign, verdict="approved", seen=ad["seen"])
    assert ask(customer, place, NOON + timedelta(hours=1)).sent
    assert [email.address for email in Email.objects.all()] == ["owner@example.com"] * 2
    assert Change.objects.filter(actor="admin", action__startswith="approved").count() == 2


def test_a_text_that_changed_after_it_was_read_is_not_approved(post):
    campaign = factories.campaign(review="pending")
    seen = reviews.fingerprint(campaign)
    campaigns.change(campaign, {"offer": "Something else"}, actor="test", at=NOON)
    assert "just changed" in post("campaign_judge", campaign, verdict="approved", seen=seen).text
    assert Campaign.objects.get().review == "pending"


def test_a_rejection_needs_a_reason(post):
    campaign = factories.campaign(review="pending")
    verdict = {"verdict": "rejected", "seen": reviews.fingerprint(campaign)}
    assert "Say why" in post("campaign_judge", campaign, **verdict, note=" ").text
    post("campaign_judge", campaign, **verdict, note="No prices.")
    assert Campaign.objects.values_list("review", "review_note").get() == ("rejected", "No prices.")


def test_a_verdict_returns_only_to_this_site(admin_client):
    url = reverse("admin:advertisers_advertiser_judge", args=[factories.advertiser().pk])
    answer = admin_client.post(url, {"verdict": "suspended", "next": "//example.com/"})
    assert answer.url.startswith("/admin/advertisers/advertiser/")


def test_staff_who_may_only_look_cannot_judge(client):
    user = User.objects.create_user("staff", is_staff=True)
    user.user_permissions.set(Permission.objects.filter(codename__startswith="view_"))
    client.force_login(user)
    campaign = factories.campaign(review="pending")
    assert "Approve ad" not in client.get(reverse("admin:advertisers_review")).text
    for name in ("campaign_judge", "campaign_step", "advertiser_judge"):
        assert (
            client.post(reverse(f"admin:advertisers_{name}", args=[campaign.pk])).status_code == 403
        )


def test_a_new_budget_holds_at_once_and_leaves_the_ad_approved(post):
    campaign = factories.campaign(offer="Two\nlines")
    post("campaign_change", campaign, **TERMS | {"monthly_budget": 7, "offer": "Two\r\nlines"})
    month = timezone.localdate(timezone=factories.NEW_YORK).replace(day=1)
    assert Budget.objects.get(campaign=campaign, month=month).amount == 7
    assert Campaign.objects.get().review == "approved"


def test_what_a_service_refuses_is_shown_with_what_was_typed(post):
    campaign = factories.campaign()
    page = post("campaign_change", campaign, **TERMS, offer="Free \u202e coffee")
    assert "hidden character U+202E" in page.context["adminform"].form.errors["offer"][0]
    assert page.context["adminform"].form["offer"].value() == "Free \u202e coffee"
    assert Campaign.objects.get().offer == campaign.offer


def test_an_operator_can_set_up_a_whole_campaign_for_an_advertiser(post):
    post("advertiser_add", name="Deli", external_id="deli")
    owner = Advertiser.objects.get(status="approved")
    post(
        "store_add",
        advertiser=owner.pk,
        name="Deli",
        latitude=1,
        longitude=2,
        active="on",
        phone="(212) 555-0100",
    )
    assert Store.objects.get().phone == "+12125550100"
    post("campaign_add", advertiser=owner.pk, offer="Soup", **TERMS)
    campaign = Campaign.objects.get(status="draft")
    assert "Add a bid first" in post("campaign_step", campaign, step="launch").text

    hours = {"days": [1, 16], "start_minute": "09:30", "end_minute": "00:00"}
    assert (
        "Mon, Fri, 09:30–24:00" in post("bid_add", campaign=campaign.pk, amount="0.4", **hours).text
    )
    post("bid_change", Bid.objects.get(), amount="0.45", **hours)
    stored = Bid.objects.values_list("days", "start_minute", "end_minute", "amount").get()
    assert stored == (17, 570, 1440, Decimal("0.45"))
    post("campaign_step", campaign, step="launch")
    assert Campaign.objects.get().status == "active"
    post("bid_delete", Bid.objects.get(), post="yes")
    assert not Bid.objects.exists()


def test_a_new_bid_starts_on_every_hour_and_names_campaigns_in_full(admin_client):
    form = admin_client.get(reverse("admin:advertisers_bid_add")).context["adminform"].form
    assert len(form["days"].value()) == 7
    assert form["start_minute"].value() == form["end_minute"].value() == "00:00"
    factories.campaign()
    field = {"app_label": "advertisers", "model_name": "bid", "field_name": "campaign"}
    [choice] = admin_client.get(reverse("admin:autocomplete"), field).json()["results"]
    assert choice["text"] == "Corner Cafe: Spring"


def test_the_operator_is_warned_of_a_borrowed_name(admin_client):
    factories.advertiser(name="Corner Cafe")
    newcomer = factories.advertiser(name="CORNER CAFE", status="pending")
    renamed = factories.advertiser(name="corner cafe")
    factories.campaign(advertiser=renamed, review="pending")
    factories.advertiser(name="Corner%", status="pending")
    page = admin_client.get(reverse("admin:advertisers_review"))
    assert page.context["with_namesakes"] == {newcomer.pk, renamed.pk}
    assert page.text.count("has this name") == 2


def test_the_operator_sets_limits_and_exclusions_and_needs_no_review(post):
    campaign, mall = factories.campaign(), factories.place()
    limits = {"rest_days": 3, "total_budget": 9, "excluded_places": [mall.pk]}
    post("campaign_change", campaign, **TERMS | limits, offer="Soup")
    post("advertiser_change", campaign.advertiser, name="Deli", credit_limit=500)
    assert Campaign.objects.values(*limits).get() == limits
    assert Advertiser.objects.values_list("name", "credit_limit").get() == ("Deli", 500)
    assert (Campaign.objects.get().offer, reviews.waiting_ads().count()) == ("Soup", 0)
