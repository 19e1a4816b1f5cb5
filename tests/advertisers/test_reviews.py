"""What was approved is what is sent, and it goes on being sent while an edit waits."""

import pytest

from advertisers import accounts, campaign_texts, campaigns, reviews, stores
from advertisers.models import Advertiser, Campaign, Email, Store
from allocation.decisions.models import Ad
from common.errors import Refusal
from messaging.models import Message
from tests import factories
from tests.advertisers.test_campaigns import change, picture
from tests.allocation.decisions.asking import ask
from tests.factories import NOON

pytestmark = pytest.mark.usefixtures("carrier")
BY = {"actor": "operator", "at": NOON}
HERE = {"latitude": 40.758, "longitude": -73.9855}


def next_text(**customer):
    sent = ask(factories.customer(**customer), factories.place()).sent
    return Message.objects.latest("pk") if sent else None


def judge(ad, verdict="approved", **more):
    ad.refresh_from_db()
    reviews.judge_ad(ad, verdict=verdict, seen=ad.fingerprint, **more, **BY)


def judge_stores(advertiser, **more):
    waiting = reviews.waiting_stores()
    ids, seen = [store.pk for store in waiting], reviews.fingerprint(*waiting)
    reviews.judge_stores(advertiser, ids=ids, seen=seen, **more, **BY)


def test_the_approved_ad_runs_until_its_edit_is_approved():
    campaign = factories.campaign()
    change(campaign, offer="Half price.", picture=picture())
    assert list(reviews.waiting_ads()) == [campaign]
    before = next_text()
    judge(campaign)
    after = next_text()
    assert ("A free biscuit" in before.body, before.picture) == (True, "")
    assert ("Half price." in after.body, after.picture) == (True, Campaign.objects.get().picture)
    assert campaign.picture.storage.exists(after.picture)
    assert not reviews.waiting_ads()


def test_a_rejected_edit_leaves_the_approved_ad_running_unless_both_are_rejected():
    campaign = change(factories.campaign(), offer="Free money.")
    judge(campaign, "rejected", note="No.")
    assert "A free biscuit" in next_text().body
    assert not reviews.waiting_ads()
    assert change(campaign, offer="Cheap money.").latest_review == "pending"
    judge(campaign, "rejected", note="Nor that.", stop=True)
    assert next_text() is None


def test_writing_the_approved_words_again_withdraws_the_edit():
    campaign = factories.campaign()
    change(campaign, offer="Half price.")
    assert change(campaign, offer=campaign.offer).latest_review == "approved"


def test_a_higher_age_limit_holds_at_once_and_a_lower_one_waits():
    campaign = change(factories.campaign(), min_age=21)
    assert (next_text(age_band=18), campaign.latest_review) == (None, "approved")
    change(campaign, min_age=0)
    assert next_text(age_band=18) is None
    judge(campaign)
    assert next_text(age_band=18)


@pytest.mark.parametrize("edited_first", [True, False])
def test_a_copy_never_sends_the_words_that_were_edited_away(edited_first):
    source = factories.campaign(status="paused")
    if edited_first:
        change(source, offer="Half price.")
    copy = change(campaigns.copy(source, actor="ann", at=NOON), offer="Half price.")
    campaigns.launch(copy, actor="ann")
    assert next_text() is None
    judge(copy)
    assert "Half price." in next_text().body


def test_a_renamed_business_keeps_its_name_and_category_until_approved():
    owner = factories.campaign().advertiser
    edited = accounts.change(owner, {"name": "Bean There", "category": "bar"}, actor="ann")
    assert next_text().body.startswith("Corner Cafe: ")
    assert (edited.category, list(reviews.waiting_advertisers())) == ("", [owner])
    reviews.judge_details(owner, verdict="approved", seen=edited.fingerprint, **BY)
    assert next_text().body.startswith("Bean There: ")
    assert Advertiser.objects.get().category == "bar"


def test_an_account_that_was_renamed_after_it_was_read_is_not_approved():
    owner = factories.advertiser(status="pending")
    accounts.change(owner, {"name": "Free Money"}, actor="ann")
    with pytest.raises(Refusal, match="just changed"):
        reviews.judge_advertiser(owner, verdict="approved", seen=owner.fingerprint, **BY)


def test_a_store_gets_ads_at_once_and_is_named_only_as_approved():
    owner = factories.campaign(offer="Come to {store}.", any_store=False).advertiser
    store = stores.add(owner, {"name": "Call 555 0100", **HERE}, actor="ann")
    assert "Come to Corner Cafe." in next_text().body
    assert Ad.objects.values_list("store", "any_store").get() == (store.pk, True)
    stores.change(store, {"name": "Pier 9"}, actor="ann")
    judge_stores(owner)
    stores.change(store, {"name": "Pier 10"}, actor="ann")
    assert "Come to Pier 9." in next_text().body
    judge_stores(owner)
    assert "Come to Pier 10." in next_text().body


def test_a_customer_gets_a_text_in_their_language_once_it_is_approved():
    campaign = factories.campaign()
    spanish = campaign_texts.add(campaign, {"text": "Dos por uno.", "language": "es"}, actor="ann")
    assert "A free biscuit" in next_text(language="es").body
    judge(spanish)
    campaign_texts.change(spanish, {"text": "Tres por uno."}, actor="ann")
    assert "Dos por uno.\nMuestre " in next_text(language="es").body
    assert "A free biscuit" in next_text(language="en").body


def test_a_chains_names_are_judged_at_once_with_one_email_for_each_verdict():
    owner = factories.advertiser(email="ann@example.com")
    edits = [(None, {"name": f"Branch {n}", **HERE}) for n in range(30)]
    first, *_ = stores.submit(owner, edits, actor="ann")
    judge_stores(owner, rejected=[first.pk], note="Not that one.")
    assert Store.objects.filter(review="approved").count() == 29
    assert Store.objects.get(pk=first.pk).printed_name == ""
    assert Email.objects.count() == 2


def test_a_store_named_as_its_business_needs_no_review_of_its_own():
    approved, new = factories.advertiser(), factories.advertiser(status="pending")
    for owner in (approved, new):
        stores.add(owner, {"name": owner.name, **HERE}, actor="ann")
    assert [store.advertiser for store in reviews.waiting_stores()] == [new]
    reviews.judge_advertiser(new, verdict="approved", **BY)
    assert not reviews.waiting_stores()


def test_names_that_changed_after_they_were_read_are_not_approved():
    owner = factories.advertiser()
    both = [stores.add(owner, {"name": name, **HERE}, actor="ann") for name in ("East", "West")]
    seen = reviews.fingerprint(*both)
    stores.change(both[0], {"name": "Free Money"}, actor="ann")
    with pytest.raises(Refusal, match="just changed"):
        reviews.judge_stores(owner, ids=[store.pk for store in both], seen=seen, **BY)


def test_a_further_text_waits_only_once_its_campaign_is_launched():
    draft = factories.campaign(status="draft")
    text = campaign_texts.add(draft, {"text": "Two for one."}, actor="ann")
    assert not reviews.waiting_texts()
    campaigns.launch(draft, actor="ann")
    assert list(reviews.waiting_texts()) == [text]
