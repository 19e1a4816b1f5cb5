import socket
from datetime import timedelta
from decimal import Decimal

import pytest

from advertisers import campaigns, email_outbox
from advertisers.billing import budget_alerts, budgets
from advertisers.models import LedgerEntry, Store
from reports.advertising import delivery_status
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NOON
from tests.purchases import send_ad


@pytest.fixture
def campaign(carrier):
    owner = factories.store(advertiser=factories.advertiser(email="cafe@example.com")).advertiser
    return factories.campaign(advertiser=owner, bid="1", monthly_budget=Decimal(5))


@pytest.fixture
def new_mail(mailoutbox):
    def sweep(at=NOON):
        mailoutbox.clear()
        budget_alerts.warn(at=at)
        email_outbox.send_queued(at=at)
        return [letter.subject for letter in mailoutbox]

    return sweep


def set_budget(campaign, amount):
    campaign.monthly_budget = Decimal(amount)
    campaign.save()
    budgets.apply_terms([campaign], at=NOON)


def test_an_advertiser_hears_once_when_a_budget_runs_low_and_once_when_out(campaign, new_mail):
    heard = [send_ad() and new_mail() + new_mail() for _ in range(5)]

    low, out = "Spring: the budget is running low", "Spring: the budget has run out"
    assert heard == [[], [], [], [low], [out]]

    set_budget(campaign, 6)
    assert new_mail() == [low]


def test_lowering_a_budget_below_its_spend_stops_ads_and_takes_nothing_back(campaign, new_mail):
    send_ad(), send_ad()

    set_budget(campaign, 1)

    assert ask(factories.customer(), factories.place()).reason == "no_budget"
    assert [entry.amount for entry in LedgerEntry.objects.all()] == [1, 1]
    assert new_mail() == ["Spring: the budget has run out"]


@pytest.mark.parametrize(
    ("field", "state", "mail"),
    [
        ("monthly_budget", "budget_spent", ["Spring: the budget has run out"]),
        ("daily_limit", "daily_limit", []),
    ],
)
def test_the_millionth_that_a_surcharge_leaves_counts_as_spent(
    campaign, new_mail, field, state, mail
):
    Store.objects.update(standing="surcharged")
    campaigns.change(campaign, {field: Decimal(1)}, actor="ann", at=NOON)

    ad = send_ad()

    assert ad.charge + ad.surcharge == Decimal("0.999999")
    assert ask(factories.customer(), factories.place()).reason == "no_budget"
    assert delivery_status.progress_of(campaign, today=NOON.date()).state == state
    assert new_mail() == mail


def test_owners_are_written_to_and_other_members_are_not(campaign):
    owner = factories.member(advertiser=campaign.advertiser)
    factories.member(advertiser=campaign.advertiser, role="cashier")

    assert email_outbox.addresses_of(campaign.advertiser) == ["cafe@example.com", owner.user.email]


def test_a_letter_waits_for_a_mail_server_that_is_down(campaign, new_mail, settings):
    email_outbox.queue("Hello", "", to=["cafe@example.com"], at=NOON)
    working = settings.EMAIL_BACKEND
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        settings.EMAIL_HOST, settings.EMAIL_PORT = deaf.getsockname()
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        assert new_mail() == []

    settings.EMAIL_BACKEND = working
    assert new_mail(NOON + timedelta(minutes=5)) == ["Hello"]
    assert new_mail(NOON + timedelta(minutes=10)) == []


def test_an_address_that_cannot_be_encoded_holds_up_no_other_letter(campaign, new_mail):
    email_outbox.queue("Lost", "", to=["cafe@caf\N{REPLACEMENT CHARACTER}.com"], at=NOON)
    email_outbox.queue("Hello", "", to=["cafe@example.com"], at=NOON)

    assert new_mail() == ["Hello"]
