import csv
from decimal import Decimal

import pytest
from django.contrib.auth.models import Permission, User
from django.urls import reverse
from django.utils import timezone

from advertisers.billing import closing
from advertisers.models import ClosedMonth, Invoice, Store
from allocation.decisions.models import Ad
from allocation.numbers.models import NumberKey
from allocation.redemptions.models import Redemption
from common.models import Change
from tests.factories import NOON
from tests.purchases import complain, redeem, refusal_code, send_ad


def url(name, *arguments):
    return reverse(f"admin:{name}", args=arguments)


def table(response):
    text = b"".join(response.streaming_content).decode("utf-8-sig")
    return list(csv.DictReader(text.splitlines()))


@pytest.fixture
def complaint(todays_ad):
    return complain(todays_ad, visited_at=todays_ad.at, at=timezone.now(), note="<b>Rude</b>")


def test_the_operator_redeems_for_a_store_that_rings_and_can_void_it(admin_client, todays_ad):
    call = f"{url('allocation_redeem')}?number={todays_ad.number.lower()}"
    purchase = {"store": todays_ad.store_id, "amount": "12,50"}

    assert "negative" in admin_client.post(call, {**purchase, "amount": "-1"}).text
    done = admin_client.post(call, purchase, follow=True)

    redemption = Redemption.objects.get()
    assert redemption.confirmation_number in done.text
    assert (redemption.amount, redemption.channel) == (Decimal("12.50"), "operator")
    assert "already used" in admin_client.get(call).text
    assert "Voided" in admin_client.post(url("allocation_void", redemption.pk), follow=True).text
    assert Change.objects.filter(actor="admin", subject_type="redemption").count() == 2


def test_a_large_chains_store_is_found_by_searching(admin_client, todays_ad):
    Ad.objects.update(any_store=True)
    chain = todays_ad.store.advertiser
    branches = Store.objects.bulk_create(
        Store(advertiser=chain, name=f"A branch {n:02}", latitude=0, longitude=0) for n in range(30)
    )

    def listed(**search):
        page = admin_client.get(url("allocation_redeem"), {"number": todays_ad.number, **search})
        assert 'name="q"' in page.text
        return [pk for pk, _ in page.context["form"].fields["store"].widget.choices]

    assert listed() == [todays_ad.store_id, *(branch.pk for branch in branches[:19])]
    assert listed(q="BRANCH 29") == [branches[29].pk]
    assert listed(q="nowhere") == []
    call = f"{url('allocation_redeem')}?number={todays_ad.number}"
    admin_client.post(call, {"store": branches[29].pk})
    assert Redemption.objects.get().store == branches[29]


def test_the_operator_rotates_the_key_and_still_decodes_an_old_number(admin_client, ad):
    admin_client.post(url("allocation_rotate_key"))

    page = admin_client.get(url("allocation_decode"), {"number": ad.number}).text

    assert NumberKey.objects.count() == 2
    assert ad.customer.external_id in page and "Mar 10, 2026 to Mar 16, 2026" in page
    assert "no such ad" in admin_client.get(url("allocation_decode"), {"number": "1"}).text


def test_a_rejection_without_a_reason_keeps_the_complaint_open(admin_client, complaint):
    page = admin_client.post(
        url("allocation_complaint_change", complaint.pk), {"verdict": "rejected"}
    )

    assert "Say why it is rejected" in page.text and "&lt;b&gt;Rude" in page.text
    complaint.refresh_from_db()
    assert complaint.status == "open"


def test_the_operator_overrides_a_score_and_lifts_it(admin_client, ad):
    page = url("advertisers_storereputation_change", ad.store_id)

    assert admin_client.post(page, {"score": 5, "note": ""}).status_code == 200
    assert (
        "Till tampered"
        in admin_client.post(page, {"score": 5, "note": "Till tampered"}, follow=True).text
    )
    assert Store.objects.get().standing == "suspended"
    admin_client.post(page, {"lift": 1})
    assert Store.objects.get().standing == "good"


def test_staff_who_may_only_look_can_change_nothing(client, complaint):
    viewer = User.objects.create_user("viewer", is_staff=True)
    client.force_login(viewer)
    receipt = url("allocation_receipt", complaint.pk)
    assert (
        client.get(receipt).status_code == client.get(url("allocation_decode")).status_code == 403
    )

    viewer.user_permissions.set(Permission.objects.filter(codename__startswith="view_"))

    assert client.get(receipt)["Content-Type"] == "image/jpeg"
    for page in [
        url("allocation_complaint_change", complaint.pk),
        url("advertisers_storereputation_change", complaint.store_id),
        url("allocation_redeem"),
        url("allocation_rotate_key"),
        url("allocation_void", 1),
    ]:
        assert client.post(page, {"verdict": "upheld", "lift": 1}).status_code == 403, page


@pytest.mark.long
def test_the_lists_show_and_find_their_rows_and_the_bills_download(admin_client, campaign):
    campaign.name = "=Spring"
    campaign.save()
    ad = send_ad()
    complain(ad)
    redemption = redeem(ad)
    refusal_code(redeem, ad, ad_number="guess")
    closing.close_due(at=NOON.replace(month=4))
    invoice, month = Invoice.objects.get(), ClosedMonth.objects.get()
    store, customer = ad.store.external_id, ad.customer.external_id
    searches = [
        ("allocation_redemption", {"q": redemption.confirmation_number.lower()}, 1),
        ("allocation_redemption", {"q": ad.number}, 1),
        ("allocation_redemption", {"store": ad.store_id}, 1),
        ("allocation_complaint", {"store": ad.store_id}, 1),
        ("allocation_lookup", {"q": store, "kind": "guess"}, 1),
        ("allocation_numberkey", {}, 1),
        ("advertisers_storereputation", {"q": store}, 1),
        ("advertisers_closedmonth", {}, 1),
        ("advertisers_invoice", {"month": month.month}, 1),
        ("advertisers_ledgerentry", {"q": campaign.external_id}, 2),
        ("customers_pointsentry", {"q": ad.customer.phone}, 1),
        ("customers_statement", {"q": customer, "month": month.month}, 1),
        ("customers_statement", {"q": "nobody"}, 0),
    ]

    for model, query, rows in searches:
        page = admin_client.get(url(f"{model}_changelist"), query)
        assert page.context["cl"].result_count == rows, model
        for row in page.context["cl"].result_list:
            assert admin_client.get(url(f"{model}_change", row.pk)).status_code == 200, model
    assert "$1.75" in admin_client.get(url("advertisers_invoice_change", invoice.pk)).text
    lines = table(admin_client.get(url("advertisers_invoice_csv", invoice.pk)))
    assert [(line["campaign"], line["amount"]) for line in lines] == [
        ("'=Spring", "0.50"),
        ("'=Spring", "1.25"),
    ]
    [statement] = table(admin_client.get(url("advertisers_statements_csv", month.pk)))
    assert statement["points"] == "10"
