"""Whatever happens, in whatever order, the books balance."""

from collections import Counter
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import transaction
from django.db.models import Sum
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from advertisers.billing import budgets, closing
from advertisers.models import Invoice, LedgerEntry
from allocation.decisions.models import Ad
from allocation.decisions.refunds import refund_undelivered
from allocation.redemptions import complaints, tallies
from common.errors import Refusal
from customers import points
from customers.models import Statement
from messaging.models import Message
from reports.audit.running import audit
from reports.totals import reading, refreshing
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.purchases import complain, redeem, uphold, void
from workflows.sms import claims

START = factories.NOON.replace(day=30)
picks = st.integers(0, 5)
amounts = st.none() | st.decimals(0, 900, places=2)
happened = Counter()


def pick(things, index):
    return things[-1 - index % len(things)]


class Books(RuleBasedStateMachine):
    """Keeps its own account of what is owed, from the answers alone."""

    def __init__(self):
        super().__init__()
        self.everything = transaction.atomic()
        self.everything.__enter__()
        self.now, self.mall = START, factories.place()
        fee = {"success_fee": Decimal("0.333333")}
        self.campaigns = [
            factories.campaign(
                bid="0.4125", monthly_budget=Decimal(2), daily_limit=Decimal(1), **fee
            ),
            factories.campaign(bid="0.0037", monthly_budget=Decimal(1), **fee),
        ]
        plans = [factories.plan(monthly_ads=3, daily_ads=2), factories.plan(min_gap_minutes=45)]
        self.customers = [factories.customer(plan=plans[n % 2]) for n in range(3)]
        self.ads, self.redemptions = [], []
        self.owed, self.points, self.closed = Decimal(0), Counter(), {}

    def teardown(self):
        transaction.set_rollback(True)
        self.everything.__exit__(None, None, None)

    def attempt(self, action, *arguments, **options):
        try:
            result = action(*arguments, at=self.now, **options)
        except Refusal as refusal:
            happened[refusal.code] += 1
            return None
        happened[action.__name__] += 1
        return result

    def book(self, redemption, sign):
        self.owed += sign * redemption.fee
        self.points[redemption.ad.customer_id] += sign * redemption.points

    @initialize()
    def send_the_first_ads(self):
        self.decide()

    @rule()
    def decide(self):
        self.now += timedelta(minutes=30)
        for customer in self.customers:
            answer = ask(customer, self.mall, self.now)
            happened["surcharge" if answer.surcharge else answer.reason] += 1
            if answer.sent:
                self.ads.append(Ad.objects.get(pk=answer.ad_id))
                self.owed += answer.charge + answer.surcharge
        claims.drain(at=self.now)

    @rule(index=picks)
    def fail_a_send(self, index):
        ad = Ad.objects.get(pk=pick(self.ads, index).pk)
        Message.objects.filter(pk=ad.message_id).update(status="failed")
        if refund_undelivered(at=self.now):
            self.owed -= ad.charge + ad.surcharge
            happened["refund"] += 1

    @rule(index=picks, amount=amounts, offline=st.booleans())
    def redeem_a_number(self, index, amount, offline):
        ad = pick(self.ads, index)
        redemption = self.attempt(redeem, ad, amount, taken_at=ad.at if offline else None)
        if redemption and redemption not in self.redemptions:
            self.redemptions.append(redemption)
            self.book(redemption, +1)

    @precondition(lambda self: self.redemptions)
    @rule(index=picks, reopen=st.booleans())
    def void_a_redemption(self, index, reopen):
        redemption = pick(self.redemptions, index)
        redemption.refresh_from_db()
        if self.attempt(void, redemption, reopen=reopen) and not redemption.voided_at:
            self.book(redemption, -1)

    @rule(index=picks, amount=amounts)
    def uphold_a_complaint(self, index, amount):
        ad = pick(self.ads, index)
        if complaint := self.attempt(complain, ad, visited_at=ad.at):
            self.attempt(uphold, complaint, amount)
            self.book(ad.redemptions.get(voided_at=None), +1)

    @rule(index=picks)
    def reject_a_complaint(self, index):
        ad = pick(self.ads, index)
        if complaint := self.attempt(complain, ad, visited_at=ad.at):
            self.attempt(complaints.reject, complaint, reason="No purchase.", actor="operator")

    @rule(index=picks, budget=st.decimals(0, 5, places=1), limit=st.sampled_from([None, 0, 1, 2]))
    def change_a_budget(self, index, budget, limit):
        campaign = pick(self.campaigns, index)
        campaign.monthly_budget, campaign.daily_limit = budget, limit and Decimal(limit)
        campaign.save()
        campaign.refresh_from_db()
        budgets.apply_terms([campaign], at=self.now)

    @rule(days=st.sampled_from([1, 2, 2, 30]))
    def let_days_pass(self, days):
        self.now = self.now.replace(hour=12) + timedelta(days=days)
        tallies.refresh(at=self.now)
        for closed in closing.close_due(at=self.now):
            self.closed[closed.month] = self.papers(closed.month)
            happened["close"] += 1

    def papers(self, month):
        tables = (LedgerEntry, Invoice, Statement)
        return [list(table.objects.filter(month=month).order_by("pk").values()) for table in tables]

    @invariant()
    def the_audit_is_clean(self):
        assert audit().faults == []

    @invariant()
    def reports_invoices_and_ledgers_agree(self):
        self.now += timedelta(minutes=5)  # the totals rest between refreshes
        refreshing.refresh_due(at=self.now)
        reported = reading.by_campaign(START.date(), self.now.date()).values()
        invoiced = Invoice.objects.aggregate(total=Sum("subtotal", default=0))["total"]
        entries = LedgerEntry.objects.exclude(month__in=self.closed)
        unbilled = entries.aggregate(total=Sum("amount", default=0))["total"]

        assert sum(figures.billed for figures in reported) == invoiced + unbilled == self.owed
        for customer in self.customers:
            assert points.account(customer, at=self.now).balance == self.points[customer.pk]

    @invariant()
    def closed_months_never_change(self):
        assert {month: self.papers(month) for month in self.closed} == self.closed


@pytest.mark.long
def test_the_books_balance_after_every_step(carrier):
    run_state_machine_as_test(Books, settings=settings(max_examples=30, stateful_step_count=20))

    assert set(happened) >= {"sent", "refund", "redeem", "void", "uphold", "reject", "close"}
