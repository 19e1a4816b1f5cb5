"""What a text redeems when stores share a phone."""

import pytest

from advertisers.models import Store
from allocation.decisions.models import Ad
from allocation.redemptions import by_text
from allocation.redemptions.models import Lookup, Redemption
from tests import factories
from tests.purchases import HOUR

PHONE = "+12125550180"


def text(ad, rest="12.50"):
    return by_text.redeem(phone=PHONE, body=f"{ad.number} {rest}", at=ad.at + HOUR)


def branches(ad, *ids, **fields):
    owner = ad.store.advertiser
    return [factories.store(advertiser=owner, external_id=i, phone=PHONE, **fields) for i in ids]


def test_of_stores_with_one_phone_the_one_that_the_ad_names_takes_it(ad):
    branches(ad, "t1")
    Store.objects.filter(pk=ad.store_id).update(phone=PHONE)
    Ad.objects.update(till_code="SPRING10")
    assert text(ad).text.endswith("Till code: SPRING10")
    assert Redemption.objects.get().store == ad.store


def test_where_it_could_be_either_store_the_text_must_say_which(ad):
    _, second = branches(ad, "t1", "t4")
    assert text(ad).text.endswith("such as @t1 or @t4")
    assert text(ad, f"@{ad.store.external_id}").outcome == "unknown store"
    assert not Redemption.objects.exists()
    assert text(ad, "12.50 @T4").outcome == "redeemed"
    assert Redemption.objects.values_list("store", "amount").get() == (second.pk, 12.5)


def test_a_closed_store_or_another_advertisers_is_passed_over(ad):
    factories.store(phone=PHONE)
    branches(ad, "closed", active=False)
    [open_one] = branches(ad, "open")
    assert text(ad).outcome == "redeemed"
    assert Redemption.objects.get().store == open_one


@pytest.mark.parametrize("rest", ["", "@rival"])
def test_a_phone_never_redeems_the_ad_of_an_advertiser_who_did_not_list_it(ad, rest):
    factories.store(phone=PHONE, external_id="rival")
    assert text(ad, rest).outcome == "unknown ad number"
    assert Lookup.objects.get().ad is None


def test_an_offer_for_one_store_is_not_redeemed_from_the_others_phone(ad):
    branches(ad, "t1", "t4")
    Ad.objects.update(any_store=False)
    assert text(ad).outcome == "wrong store"
