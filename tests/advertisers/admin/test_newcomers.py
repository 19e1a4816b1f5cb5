"""Approving a new business and its first ad in one step, and its default credit."""

import pytest
from django.contrib.auth.models import Permission, User
from django.urls import reverse

from advertisers import accounts, campaigns
from advertisers.models import Advertiser, Campaign
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON

REVIEW = "/admin/advertisers/campaign/review/"


@pytest.fixture
def first(carrier):
    owner = factories.advertiser(status="pending")
    factories.store(advertiser=owner, review="pending")
    return factories.campaign(advertiser=owner, review="pending")


def approval(client, campaign):
    """Opens the page, and returns what presses its button."""
    [(_, ad)] = client.get(REVIEW).context["advertisers"]
    url = reverse("admin:advertisers_newcomer_judge", args=[campaign.pk])
    return lambda by=client: by.post(url, {"seen": ad["seen_with_account"]}, follow=True)


def test_one_button_approves_the_account_and_its_first_ad_only(admin_client, first):
    second = factories.campaign(advertiser=first.advertiser, review="pending", offer="Soup.")
    page = admin_client.get(REVIEW)
    assert page.text.count(f"Corner Cafe: {first.offer}") == 1
    assert [ad["campaign"] for ad in page.context["ads"]] == [second]
    assert page.context["chains"] == []  # its store has the business's name
    approval(admin_client, first)()
    assert first.advertiser.stores.get().is_approved
    assert ask(factories.customer(), factories.place()).sent
    assert Campaign.objects.get(review="pending") == second


@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda ad: campaigns.change(ad, {"offer": "Beer."}, actor="ann", at=NOON),
        lambda ad: accounts.change(ad.advertiser, {"name": "Bank"}, actor="ann"),
        lambda ad: Campaign.objects.update(review="rejected"),
        lambda ad: Advertiser.objects.update(status="rejected"),
    ],
)
def test_neither_is_approved_if_one_changed_after_it_was_read(admin_client, first, meanwhile):
    press = approval(admin_client, first)
    meanwhile(first)
    assert "has just" in press().text
    assert "approved" not in Campaign.objects.values_list("review", "advertiser__status").get()


def test_it_needs_the_right_to_approve_both(admin_client, client, first):
    user = User.objects.create_user("staff", is_staff=True)
    rights = Permission.objects.filter(codename__in=["change_campaign", "view_advertiser"])
    user.user_permissions.set(rights)
    client.force_login(user)
    page = client.get(REVIEW).text
    assert ("Approve ad" in page, "Approve account" in page) == (True, False)
    assert approval(admin_client, first)(by=client).status_code == 403


def test_the_default_credit_limit_is_for_new_accounts_only(admin_client, first):
    factories.carrier(default_credit_limit=250)
    details = {"name": "Deli", "category": "", "email": "bo@example.com", "at": NOON}
    owner = accounts.sign_up(**details, password="tulip-harbour-9")
    accounts.add_business(owner.user, **details)
    limits = Advertiser.objects.order_by("pk").values_list("credit_limit", flat=True)
    assert list(limits) == [None, 250, 250]
    form = admin_client.get("/admin/advertisers/advertiser/add/").context["adminform"].form
    assert form["credit_limit"].value() == "250.00"
    assert "$250.00" in admin_client.get(REVIEW).text
