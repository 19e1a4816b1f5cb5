import csv
from decimal import Decimal

import pytest

from advertisers.billing import closing
from customers import statements
from tests import factories
from tests.factories import NOON
from tests.purchases import redeem, send_ad

URL = "/api/v1/billing"
MARCH = {"month": "2026-03"}


@pytest.fixture
def billing(carrier, api):
    factories.campaign(bid="0.125", success_fee=Decimal(1))
    plan = factories.plan(external_id="plus")
    customers = [factories.customer(external_id=f"00{n}", plan=plan) for n in range(5)]
    redeem(send_ad(customers[0]))
    closing.close_due(at=NOON.replace(month=4))
    return api("billing")


def test_the_pages_and_the_file_hold_the_same_statements(billing, monkeypatch):
    monkeypatch.setattr(statements, "_ROWS_PER_QUERY", 2)
    page = billing.get(f"{URL}/statements/", {**MARCH, "limit": 2}).json()
    paged = page["results"]
    while page["next"]:
        page = billing.get(page["next"]).json()
        paged += page["results"]

    file = billing.get(f"{URL}/statements/csv/", MARCH, headers={"Accept": "text/csv"})

    filed = list(csv.DictReader(b"".join(file.streaming_content).decode().splitlines()))
    assert filed == [{name: str(value) for name, value in row.items()} for row in paged]
    assert [row["customer_id"] for row in paged] == ["000", "001", "002", "003", "004"]
    assert paged[0].items() >= {"ads": 1, "points": 10, "discount_percent": "5.00"}.items()


def test_the_billing_system_finds_the_closed_months_and_their_invoices(billing):
    [month] = billing.get(f"{URL}/months/").json()
    [invoice] = billing.get(f"{URL}/invoices/", MARCH).json()["results"]

    assert (month["month"], month["statements"]) == ("2026-03", 5)
    assert (invoice["subtotal"], invoice["total"]) == ("1.125", "1.13")
    assert [line["item"] for line in invoice["lines"]] == ["ad", "fee"]


@pytest.mark.parametrize("route", ["statements", "statements/csv", "invoices"])
def test_a_wrong_month_or_key_gets_a_code(billing, api, route):
    url = f"{URL}/{route}/"

    assert billing.get(url, {"month": "2026-04"}).json()["code"] == "month_not_closed"
    assert billing.get(url, {"month": "2026-13"}).json()["code"] == "invalid"
    assert api("store", factories.store()).get(url, MARCH).status_code == 403
