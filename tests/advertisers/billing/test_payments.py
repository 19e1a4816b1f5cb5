from datetime import date
from decimal import Decimal

import pytest
from django.core.exceptions import ValidationError
from django.urls import reverse

from advertisers.billing import closing, payments
from advertisers.models import Invoice
from advertisers.models.invoices import Payment
from tests import factories
from tests.factories import NOON
from tests.purchases import send_ad

JUNE = NOON.replace(month=6)


@pytest.fixture
def advertiser(carrier):
    """It was invoiced 10.00 on April 10th and on May 10th."""
    campaign = factories.campaign(bid="10.004")
    for month in (3, 4):
        send_ad(at=NOON.replace(month=month))
        closing.close_due(at=NOON.replace(month=month + 1))
    return campaign.advertiser


def pay(advertiser, amount, **more):
    terms = {"paid_on": JUNE.date(), "actor": "test", "at": JUNE} | more
    return payments.record(advertiser=advertiser, amount=Decimal(amount), **terms)


def owed(today=None):
    debts = payments.debts(today=today or JUNE.date())
    return [(debt.invoice.month.month, debt.amount, debt.days_overdue) for debt in debts]


def test_an_invoice_is_overdue_from_the_day_after_it_is_due(advertiser):
    assert owed(date(2026, 5, 10)) == [(3, 10, 0), (4, 10, 0)]
    assert owed() == [(3, 10, 31), (4, 10, 1)]


def test_a_payment_goes_to_its_invoice_and_the_rest_to_the_oldest(advertiser):
    pay(advertiser, 13, invoice=Invoice.objects.latest("month"))
    assert owed() == [(3, 7, 31)]
    pay(advertiser, 7)
    assert owed() == []
    assert payments.settled() == {advertiser.pk: Decimal("20.008")}
    pay(advertiser, -7)
    assert owed() == [(3, 7, 31)]


def test_an_invoice_from_before_payments_were_recorded_is_never_owed(carrier):
    advertiser = factories.advertiser()
    old = Invoice.objects.create(
        advertiser=advertiser, month=date(2025, 1, 1), subtotal=5, total=5, issued_at=NOON
    )
    assert (owed(), payments.settled()) == ([], {advertiser.pk: 5})
    with pytest.raises(ValidationError, match="counts as settled"):
        pay(advertiser, 5, invoice=old)


def test_a_payment_that_cannot_be_right_is_refused(advertiser):
    invoice = Invoice.objects.earliest("month")
    pay(advertiser, 10, invoice=invoice)
    for payer, amount, more, words in [
        (advertiser, 0, {}, "not 0"),
        (advertiser, -1, {}, "more than was paid"),
        (advertiser, 10, {"invoice": invoice}, "already paid"),
        (advertiser, 1, {"paid_on": date(2026, 6, 11)}, "still to come"),
        (factories.advertiser(), 1, {"invoice": invoice}, "is not one of"),
    ]:
        with pytest.raises(ValidationError, match=words):
            pay(payer, amount, **more)


def test_the_operator_records_a_payment_and_the_advertiser_sees_it(
    advertiser, admin_client, client
):
    invoice = Invoice.objects.earliest("month")
    form = {"advertiser": advertiser.pk, "invoice": invoice.pk, "paid_on": "2026-06-01"}
    url = reverse("admin:advertisers_payment_add")
    assert "more than was paid" in admin_client.post(url, form | {"amount": "-4"}).text
    assert admin_client.post(url, form | {"amount": "4"}).status_code == 302
    client.force_login(factories.member(advertiser=advertiser).user)
    assert "$6.00 to pay" in client.get(reverse("console:invoices")).text
    assert "$6.00 to pay" in client.get(reverse("console:invoice", args=[invoice.pk])).text


def test_part_of_a_coin_is_refused_on_the_page_and_rounded_over_rest(advertiser, admin_client, api):
    paid = {"amount": "1.234567", "paid_on": "2026-06-01"}
    url = reverse("admin:advertisers_payment_add")
    page = admin_client.post(url, paid | {"advertiser": advertiser.pk})
    assert "No coin is smaller than $0.01" in page.text

    body = paid | {"advertiser_id": advertiser.external_id}
    assert api("billing").post("/api/v1/billing/payments/", body, format="json").status_code == 201
    assert Payment.objects.get().amount == Decimal("1.23")


def test_a_payment_stored_to_six_places_can_be_taken_back(advertiser):
    stored = {"advertiser": advertiser, "paid_on": date(2026, 6, 1), "recorded_at": NOON}
    Payment.objects.create(amount=Decimal("1.235"), **stored)
    pay(advertiser, Decimal("-1.235"))
    assert sum(Payment.objects.values_list("amount", flat=True)) == 0


def test_a_program_can_ask_that_a_repeat_be_refused(advertiser, api):
    billing, url = api("billing"), "/api/v1/billing/payments/"
    body = {"advertiser_id": advertiser.external_id, "amount": "5", "paid_on": "2026-06-01"}
    asking = body | {"reference": "TX-1", "refuse_repeat": True}
    first, again = (billing.post(url, asking, format="json") for _ in range(2))
    assert f"recorded already, as payment {first.json()['id']}" in again.text
    assert (again.status_code, Payment.objects.count()) == (400, 1)
    assert billing.post(url, body | {"reference": "TX-1"}, format="json").status_code == 201


def test_the_billing_system_records_a_payment_once(advertiser, api):
    billing, url = api("billing"), "/api/v1/billing/payments/"
    body = {"advertiser_id": advertiser.external_id, "amount": "20", "paid_on": "2026-06-01"}
    for _ in range(2):
        answer = billing.post(url, body, format="json", headers={"Idempotency-Key": "k"})
        assert answer.status_code == 201
    assert (Payment.objects.count(), owed()) == (1, [])
    assert billing.get(url).json()["results"] == [answer.json()]
    for wrong in ({"amount": "0"}, {"invoice": "none"}, {"advertiser_id": "a\0"}, {"invoice": []}):
        assert billing.post(url, body | wrong, format="json").status_code == 400
