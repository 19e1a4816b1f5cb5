from datetime import timedelta

import pytest

from advertisers.models import Email, Fraud
from allocation.decisions.models import Ad
from allocation.redemptions import complaints
from allocation.redemptions.models import Complaint, Redemption
from tests import factories
from tests.portals.customer.phones import log_in
from tests.purchases import HOUR, complain, notices, redeem, refusal_code, uphold, void


@pytest.mark.parametrize(
    ("kind", "counts", "pays"),
    [("no_points", 1, 1), ("not_as_offered", 1, 1), ("refused", 1, 0), ("offensive", 0, 0)],
)
def test_only_the_fitting_kinds_count_against_a_store_or_pay_points(ad, kind, counts, pays):
    factories.member(advertiser=ad.store.advertiser)
    uphold(complain(ad, kind=kind))
    assert (Fraud.objects.count(), Redemption.objects.count()) == (counts, pays)
    assert "We upheld your complaint" in notices(ad.customer)[0]
    assert Email.objects.filter(subject__endswith="a complaint was upheld").count() == 1


@pytest.mark.parametrize("kind", Complaint.Kind.values)
def test_a_complaint_on_an_ad_that_is_then_refunded_cannot_be_upheld(ad, kind, admin_client):
    complaint = complain(ad, kind=kind)
    Ad.objects.update(refunded_at=ad.at + 3 * HOUR)
    assert refusal_code(uphold, complaint) == "withdrawn"
    assert (Fraud.objects.count(), Redemption.objects.count()) == (0, 0)
    page = admin_client.get(f"/admin/allocation/complaint/{complaint.pk}/change/").text
    assert 'value="rejected"' in page and 'value="upheld"' not in page
    complaints.reject(complaint, reason="It was never sent.", actor="ada", at=ad.at + 4 * HOUR)
    assert refusal_code(complain, ad, kind=kind) == "withdrawn"


def test_a_reported_purchase_can_still_be_not_as_offered_and_is_not_paid_twice(ad):
    redemption = redeem(ad)
    assert complaints.possible_kinds(ad, at=ad.at + HOUR) == ["not_as_offered", "offensive"]
    assert complaints.possible_kinds(ad, at=ad.at + timedelta(days=40)) == []
    uphold(complain(ad, kind="not_as_offered", receipt=None))
    assert (Fraud.objects.count(), Redemption.objects.count()) == (1, 1)
    assert refusal_code(void, redemption) == "not_voidable"


def test_one_visit_counts_against_a_store_once_whatever_the_kinds(ad):
    uphold(complain(ad, kind="refused", receipt=None))
    assert refusal_code(complain, ad, kind="no_points") == "already_complained"
    uphold(complain(ad, kind="offensive", receipt=None, visited_at=None))
    assert refusal_code(complain, ad, kind="offensive") == "already_complained"
    assert Fraud.objects.count() == 1
    assert void(redeem(ad)).voided_at


def test_each_kind_asks_for_what_it_needs(ad):
    assert refusal_code(complain, ad, receipt=None) == "receipt_required"
    assert refusal_code(complain, ad, kind="refused", visited_at=None) == "time_required"
    assert refusal_code(complain, ad, kind="rude") == "invalid_kind"


def test_a_customer_says_that_an_ad_is_offensive_with_no_visit_or_receipt(todays_ad, client):
    log_in(client, todays_ad.customer)
    address = client.post("/account/complaints/", {"ad_number": todays_ad.number}).url
    assert 'type="radio" name="kind" value="offensive"' in client.get(address).text
    form = client.get(address, {"kind": "offensive"}).context["form"]
    assert [field.name for field, kinds in form.with_kinds() if "offensive" in kinds] == ["note"]
    page = client.post(address, {"kind": "offensive", "note": "Crude."}, follow=True).text
    assert "The ad is offensive" in page and "See your receipt" not in page
    assert Complaint.objects.values_list("kind", "note").get() == ("offensive", "Crude.")
