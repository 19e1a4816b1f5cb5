import re
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command
from django.db import connection, transaction

from advertisers.billing import budgets, closing
from customers import consent
from customers.models import Plan
from messaging import claims
from reports.audit.running import CHECKS, audit
from tests import factories
from tests.factories import NOON
from tests.purchases import HOUR, complain, redeem, send_ad, uphold, void


@pytest.fixture
def books(carrier):
    """A closed month with some of everything."""
    campaign = factories.campaign(external_id="cafe", success_fee=1, daily_limit=Decimal(9))
    plan = factories.plan(monthly_ads=3, daily_ads=3, min_gap_minutes=60)
    ann = factories.customer(external_id="ann", plan=plan)
    ads = [send_ad(ann, NOON + hours * HOUR) for hours in range(3)]
    claims.drain(at=NOON)
    redeem(ads[0], "5")
    void(redeem(ads[1]))
    uphold(complain(ads[2]))
    closing.close_due(at=NOON.replace(month=4))
    return campaign, ann


def tamper(sql):
    """As someone with the database's password might, past the ledgers' triggers."""
    with connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        for table in ("advertisers_ledgerentry", "advertisers_invoice", "advertisers_invoiceline",
                      "advertisers_fraud", "customers_pointsentry", "customers_statement",
                      "customers_consentrecord", "customers_plan"):  # fmt: skip
            cursor.execute(f"ALTER TABLE {table} DISABLE TRIGGER USER")
        cursor.execute(sql)


CORRUPTIONS = {
    "UPDATE advertisers_budgetlane SET spent = 0": "cafe counts 0.00 spent in 2026-03",
    "UPDATE advertisers_budgetlane SET day_spent = 0": "cafe counts 0.00 spent on 2026-03-10",
    "UPDATE advertisers_budgetlane SET allowance = allowance * 2": "cafe is allowed 200.00",
    "UPDATE advertisers_budget SET ceiling = 1": "cafe was charged 1.50 in 2026-03, past",
    "UPDATE advertisers_budget SET daily_limit = 1": "past its limit of 1.00",
    "UPDATE allocation_ad SET refunded_at = at": "entry of -0.50 (refund)",
    "UPDATE allocation_ad SET charge = 0": "entry of 0.00 (ad)",
    "UPDATE customers_usage SET sent = 1": "ann is counted 1 ads in 2026-03, and was sent 3",
    "UPDATE customers_plan SET monthly_ads = 2": "ann was sent 3 ads in 2026-03, past",
    "UPDATE customers_plan SET daily_ads = 2": "3 ads in the day 2026-03-10",
    "UPDATE customers_plan SET min_gap_minutes = 61": "least gap of 61",
    "UPDATE customers_customer SET text_consent = false": "ann's consent to texts is marked False",
    "UPDATE customers_consentrecord SET at = '2026-03-11'": "without customer ann's consent",
    "DELETE FROM advertisers_ledgerentry WHERE kind = 'fee_refund'": "entry of -1.00 (fee_refund)",
    "UPDATE allocation_ad SET success_fee = 2": "its ad was sent with 2.00",
    "DROP INDEX redeemed_once; UPDATE allocation_redemption SET voided_at = NULL, "
    "ad_id = (SELECT min(id) FROM allocation_ad)": "redeemed 3 times",
    "UPDATE customers_pointsentry SET points = 99 WHERE points = 15": "15 points (award)",
    "UPDATE advertisers_storeday SET redeemed = 7": "counted 7 redemptions",
    "DELETE FROM advertisers_fraud": "should have a fraud marked",
    "DELETE FROM advertisers_invoiceline WHERE kind = 'ad'": "cafe was invoiced 0.00 (ad)",
    "UPDATE advertisers_invoice SET total = total + 0.01": "a total of 3.51",
    "DELETE FROM customers_statement": "closed with 1 statements, and has 0",
    "UPDATE customers_statement SET points = 1": "shows 1 points",
    "UPDATE customers_statement SET discount_percent = 50": "discount of 50.00%",
}


def test_every_check_names_a_corruption_of_its_kind(books):
    assert audit().faults == []
    seen = set()

    for sql, words in CORRUPTIONS.items():
        with transaction.atomic():
            tamper(sql)
            faults = audit().faults
            transaction.set_rollback(True)
        assert any(words in fault for fault in faults), (sql, faults)
        seen.update(faults)

    for check in CHECKS:
        pattern = re.sub(r"\\{.*?\\}", ".+", re.escape(check.sentence))
        assert any(re.search(pattern, fault) for fault in seen), check.sentence


def test_limits_lowered_and_consent_withdrawn_later_are_no_fault(books):
    campaign, ann = books
    campaign.monthly_budget = campaign.daily_limit = Decimal("0.10")
    campaign.save()
    budgets.apply_terms([campaign], at=NOON + 3 * HOUR)
    Plan.objects.update(monthly_ads=1, daily_ads=1, min_gap_minutes=600)
    consent.withdraw(ann, "texts", channel="web", wording="No", at=NOON + 3 * HOUR)

    assert audit().faults == []


def test_the_command_fails_and_names_the_faults(books, capsys):
    call_command("audit")
    assert "clean" in capsys.readouterr().out
    tamper("UPDATE allocation_ad SET success_fee = 2")

    with pytest.raises(CommandError, match="found 3 faults") as failure:
        call_command("audit", most=1)

    assert failure.value.returncode == 1
    assert capsys.readouterr().out.splitlines()[1] == "fees: and 2 more of that kind."
