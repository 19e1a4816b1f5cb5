from contextlib import nullcontext
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from unittest.mock import patch

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from advertisers.billing import budgets
from advertisers.models import Bid, Campaign, LedgerEntry, Store
from allocation.builds.rebuild import rebuild_now
from allocation.decisions.deciding import decide, decide_locked
from allocation.decisions.models import Ad, Decision
from allocation.decisions.requests import DecisionRequest, Query
from allocation.engine.policies import LIVE_POLICIES
from customers.models import Customer, Usage, Visit
from messaging.models import Message
from tests import factories
from tests.allocation.decisions.asking import ask
from tests.factories import NEW_YORK, NOON

HOUR = timedelta(hours=1)


def new_york(*when, fold=0):
    return datetime(*when, tzinfo=NEW_YORK, fold=fold).astimezone(UTC)


@pytest.fixture
def mall(carrier):
    return factories.place()


def test_one_decision_charges_makes_the_ad_queues_its_text_and_logs_why(mall):
    customer, campaign = factories.customer(), factories.campaign(bid="0.123456")
    factories.campaign(bid="0.10")

    answer = ask(customer, mall)

    assert (answer.campaign_id, answer.charge) == (campaign.external_id, Decimal("0.123456"))
    ad, entry, text = Ad.objects.get(), LedgerEntry.objects.get(), Message.objects.get()
    assert (entry.campaign, entry.amount, entry.ad_id) == (campaign, answer.charge, ad.pk)
    assert (text.phone, text.status, ad.message) == (customer.phone, "queued", text)
    assert answer.ad_number == ad.number and ad.number in text.body
    assert Usage.objects.get().sent == 1
    logged = Decision.objects.get()
    assert (logged.reason, logged.ad, logged.capacity_left) == ("sent", ad, 50)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"text_consent": False}, "no_consent"),
        ({"location_consent": False}, "no_consent"),
        ({"paused": True}, "paused"),
    ],
)
def test_without_both_consents_there_is_no_ad_and_no_record_of_the_place(mall, fields, reason):
    factories.campaign()

    assert ask(factories.customer(**fields), mall).reason == reason
    assert not Message.objects.exists() and not Visit.objects.exists()
    assert Decision.objects.values_list("reason", "place").get() == (reason, None)


def test_the_last_charge_is_what_is_left_of_the_budget(mall):
    factories.campaign(bid="0.60", monthly_budget=Decimal(1))

    answers = [ask(factories.customer(), mall) for _ in range(3)]

    assert [answer.charge for answer in answers[:2]] == [Decimal("0.60"), Decimal("0.40")]
    assert answers[2].reason == "no_budget"


def test_a_daily_limit_holds_and_starts_again_at_the_operators_midnight(mall):
    factories.campaign(bid="0.60", daily_limit=Decimal(1))
    times = [NOON, NOON + HOUR, new_york(2026, 3, 10, 20, 30), NOON + 24 * HOUR]

    charges = [ask(factories.customer(), mall, at).charge for at in times]

    assert charges == [Decimal("0.60"), Decimal("0.40"), 0, Decimal("0.60")]


def test_lowering_a_budget_below_its_spend_stops_delivery_and_takes_nothing_back(mall):
    campaign = factories.campaign()
    ask(factories.customer(), mall)
    Campaign.objects.update(monthly_budget=Decimal("0.10"))

    assert ask(factories.customer(), mall).reason == "no_budget"
    assert budgets.spent_in(date(2026, 3, 1)) == {campaign.pk: 500_000}
    Campaign.objects.update(monthly_budget=Decimal("0.70"))
    assert ask(factories.customer(), mall).charge == Decimal("0.20")


def test_a_later_visit_in_a_slot_gets_nothing_even_if_the_first_got_nothing(mall):
    customer, park = factories.customer(), factories.place(name="Park")
    Bid.objects.create(campaign=factories.campaign(bid=None), place=mall, amount=1)
    minutes = [(park, 0), (mall, 29), (mall, 30)]

    answers = [ask(customer, place, NOON + timedelta(minutes=m)) for place, m in minutes]

    assert [answer.reason for answer in answers] == ["no_bids", "same_slot", "sent"]


@pytest.mark.parametrize(
    ("plan", "hours", "reasons"),
    [
        ({"monthly_ads": 1}, [0, 48], ["sent", "monthly_cap"]),
        ({"monthly_ads": 0}, [0], ["monthly_cap"]),
        ({"daily_ads": 1}, [0, 8, 20], ["sent", "daily_cap", "sent"]),
        ({"min_gap_minutes": 120}, [0, 1, 2], ["sent", "too_soon", "sent"]),
        ({"min_gap_minutes": 3 * 24 * 60}, [0, 71, 72], ["sent", "too_soon", "sent"]),
    ],
)
@pytest.mark.parametrize("together", [False, True])
def test_a_plans_limits_hold_one_by_one_and_within_a_batch(mall, plan, hours, reasons, together):
    factories.campaign()
    customer = factories.customer(plan=factories.plan(**plan))
    times = [NOON + each * HOUR for each in hours]

    if together:
        questions = [DecisionRequest(customer.external_id, mall.external_id, at) for at in times]
        answers = decide(questions[::-1], now=None)[::-1]
    else:
        answers = [ask(customer, mall, at) for at in times]

    assert [answer.reason for answer in answers] == reasons


@pytest.mark.parametrize("day", [(2026, 3, 8), (2026, 11, 1), (2026, 3, 31)])
def test_sending_hours_and_bids_hours_follow_the_clock_on_the_wall(mall, day):
    campaign = factories.campaign(bid="0.10")
    Bid.objects.create(campaign=campaign, start_minute=9 * 60, end_minute=10 * 60, amount=1)
    clock = [(7, 59), (8, 0), (8, 59), (9, 0), (9, 59), (10, 0), (20, 59), (21, 0)]

    answers = [ask(factories.customer(), mall, new_york(*day, *time)) for time in clock]

    assert [str(a.charge.normalize()) if a.sent else a.reason for a in answers] == [
        *("quiet_hours", "0.1", "0.1", "1", "1", "0.1", "0.1", "quiet_hours")
    ]


@pytest.mark.parametrize("day", [date(2026, 3, 8), date(2026, 11, 1)])
def test_a_daily_cap_covers_the_whole_of_a_short_or_long_day(mall, day):
    factories.carrier(sending_start="00:00", sending_end="00:00")
    factories.campaign()
    customer = factories.customer(plan=factories.plan(daily_ads=1))
    first, last = (new_york(*day.timetuple()[:3], *time) for time in [(0, 0), (23, 59)])

    answers = [ask(customer, mall, at) for at in (first, last, last + timedelta(minutes=1))]

    assert [answer.reason for answer in answers] == ["sent", "daily_cap", "sent"]


def test_caps_and_budgets_start_again_with_the_operators_month_not_the_places(carrier):
    hawaii = factories.place(timezone="Pacific/Honolulu")
    factories.campaign(monthly_budget=Decimal("0.50"))
    customer = factories.customer(plan=factories.plan(monthly_ads=1))
    times = [new_york(2026, 3, 31, 23, 0), new_york(2026, 3, 31, 23, 59), new_york(2026, 4, 1)]

    answers = decide(
        [DecisionRequest(customer.external_id, hawaii.external_id, t) for t in times], now=None
    )

    assert [answer.reason for answer in answers] == ["sent", "monthly_cap", "sent"]
    assert [entry.month.month for entry in LedgerEntry.objects.order_by("at")] == [3, 4]


def test_a_visit_in_sending_hours_that_is_heard_of_after_them_gets_nothing(mall):
    factories.campaign()
    seen = new_york(2026, 3, 10, 20, 58)
    question = DecisionRequest(factories.customer().external_id, mall.external_id, seen)

    [answer] = decide([question], now=seen + timedelta(minutes=3))

    assert answer.reason == "quiet_hours"


@pytest.mark.parametrize(
    "fields",
    [
        {"status": "paused"},
        {"status": "ended"},
        {"status": "draft"},
        {"review": "pending"},
        {"starts_on": date(2026, 3, 11)},
        {"ends_on": date(2026, 3, 9)},
        {"min_age": 21},
    ],
)
def test_a_campaign_stops_taking_part_as_soon_as_it_is_changed(mall, fields):
    factories.campaign()
    assert ask(factories.customer(), mall).sent

    Campaign.objects.update(**fields)

    assert ask(factories.customer(), mall).reason == "no_bids"


def test_a_surcharge_comes_out_of_the_budget_but_wins_no_query(mall):
    doubtful = factories.campaign(bid="0.40", monthly_budget=Decimal("0.90"))
    Store.objects.update(standing="surcharged")
    honest = factories.campaign(bid="0.50", monthly_budget=Decimal("0.50"))

    answers = [ask(factories.customer(), mall) for _ in range(4)]

    assert [(a.campaign_id, a.charge, a.surcharge) for a in answers[:3]] == [
        (honest.external_id, Decimal("0.50"), 0),
        (doubtful.external_id, Decimal("0.40"), Decimal("0.20")),
        (doubtful.external_id, Decimal("0.20"), Decimal("0.10")),
    ]
    assert answers[3].reason == "no_budget"


def test_a_chains_ad_names_its_nearest_store_that_is_not_suspended(mall):
    chain = factories.advertiser()
    factories.store(advertiser=chain, name="Uptown", latitude=40.85)
    factories.store(advertiser=chain, name="Next door", standing="suspended")
    near = factories.store(advertiser=chain, name="Midtown", latitude=40.76)
    factories.campaign(advertiser=chain)

    ask(factories.customer(), mall)

    assert Ad.objects.get().store == near
    assert "Midtown" in Message.objects.get().body


@pytest.mark.parametrize("policy", LIVE_POLICIES)
def test_every_policy_serves_with_no_tables_and_logs_the_build_once_there_is_one(mall, policy):
    factories.carrier(policy=policy)
    factories.campaign()
    assert ask(factories.customer(), mall).refusal is None

    build = rebuild_now(at=NOON)
    ask(factories.customer(), mall)

    logged = Decision.objects.order_by("pk").values_list("policy", "build")
    assert list(logged) == [(policy, None), (policy, build.pk)]


def test_a_longer_batch_takes_no_more_statements(mall):
    factories.campaign()
    plan = factories.plan(daily_ads=3)

    def statements(customers):
        Customer.objects.bulk_create(
            Customer(
                external_id=name, phone=name, plan=plan, text_consent=True, location_consent=True
            )
            for name in customers
        )
        with CaptureQueriesContext(connection) as captured:
            answers = decide(
                [DecisionRequest(name, mall.external_id, NOON) for name in customers], now=NOON
            )
        assert all(answer.sent for answer in answers)
        return len(captured)

    statements(["first"])
    statements(["second", "third"])
    assert statements([f"c{row}" for row in range(20)]) == statements(["last", "but one"])


@pytest.mark.django_db(transaction=True)
def test_only_a_transaction_of_nothing_but_skips_commits_without_waiting_for_the_disk(carrier):
    mall, waits, commit = factories.place(), [], connection.commit

    def watched():
        with connection.cursor() as cursor:
            cursor.execute("SHOW synchronous_commit")
            waits.append(cursor.fetchone()[0])
        commit()

    def setting_at_commit(around=nullcontext):
        customer = factories.customer()
        with patch.object(connection, "commit", watched), around():
            ask(customer, mall)
        return waits[-1]

    with connection.cursor() as cursor:
        cursor.execute("SET synchronous_commit = on")
    try:
        assert setting_at_commit() == "off"
        assert setting_at_commit(around=transaction.atomic) == "on"
        # The feed acknowledges its sightings after the commit, so they must be on the disk by then.
        query = Query(factories.customer().pk, mall.pk, NOON)
        with patch.object(connection, "commit", watched), transaction.atomic():
            decide_locked([query], now=NOON)
        assert waits[-1] == "on"
        factories.campaign()
        assert setting_at_commit() == "on"
    finally:
        connection.close()
