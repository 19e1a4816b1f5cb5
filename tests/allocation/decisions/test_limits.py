"""Each limit of a campaign, a customer or a place, at the live gate."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db import connection, transaction

from advertisers.models import Bid, Campaign, CampaignText, LedgerEntry, Store
from allocation.decisions import bidders, questions
from allocation.decisions.deciding import decide
from allocation.decisions.models import Ad, Decision, Exposure, HoldoutKey
from allocation.decisions.refunds import refund_undelivered
from allocation.decisions.requests import DecisionRequest
from common.db import sql
from customers import consent, mutes
from customers.models import Membership, RestrictedCategory, Usage, Visit
from messaging import faults
from messaging.models import Message, SendingRule
from places.models import Place, SensitiveCategory
from tests import factories
from tests.allocation.decisions.asking import ask, ask_many, crowd, redeem
from tests.factories import NOON

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
EVERY_DAY = 0b1111111


@pytest.fixture
def mall(carrier):
    return factories.place()


def logged_reasons():
    logged = bidders.unpack(Decision.objects.latest("pk").bidders)
    return {each.campaign: each.reason for each in logged}


@pytest.mark.django_db(transaction=True)
def test_past_ads_are_looked_up_by_customer_although_the_table_was_empty_when_planned(mall):
    factories.campaign(frequency_cap=1, frequency_days=7)
    *others, last = crowd(11)
    sql.execute(f"VACUUM ANALYZE {Ad._meta.db_table}")
    assert all(answer.sent for answer in ask_many([(each, mall, NOON) for each in others]))

    def ads_read():
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = %s",
                [Ad._meta.db_table],
            )
            return cursor.fetchone()[0]

    with transaction.atomic():
        before = ads_read()
        assert ask(last, mall).sent
        assert ads_read() - before < len(others)


def test_a_program_written_for_the_first_release_still_decides(mall):
    factories.campaign()
    question = questions.Question(factories.customer().external_id, mall.external_id, NOON)

    [answer] = decide(questions=[question], now=NOON, draw=lambda: 0.5)

    assert isinstance(answer, questions.Answer) and answer.charge == Decimal("0.50")


@pytest.mark.parametrize("together", [False, True])
def test_a_frequency_cap_holds_in_any_span_and_across_a_months_end(mall, together):
    factories.campaign(frequency_cap=2, frequency_days=3)
    customer = factories.customer()
    times = [NOON + timedelta(days=20, hours=hours) for hours in (0, 24, 48, 71, 72, 73)]

    if together:
        answers = ask_many([(customer, mall, at) for at in times])
    else:
        answers = [ask(customer, mall, at) for at in times]

    assert [answer.sent for answer in answers] == [True, True, False, False, True, False]
    assert answers[2].reason == "frequency_cap"
    assert [usage.sent for usage in Usage.objects.order_by("month")] == [2, 1]
    left = Decision.objects.order_by("at").values_list("capacity_left", flat=True)
    assert list(left) == [50, 49, 50, 50, 50, 49]


@pytest.mark.parametrize(("status", "reason"), [("failed", "sent"), ("unknown", "frequency_cap")])
def test_a_refunded_ad_counts_in_caps_only_if_it_may_have_arrived(mall, status, reason):
    factories.campaign(frequency_cap=1, frequency_days=3)
    customer = factories.customer()
    ask(customer, mall)
    Message.objects.update(status=status)

    assert refund_undelivered(at=NOON + HOUR) == 1

    assert Usage.objects.get().sent == (status == "unknown")
    assert ask(customer, mall, NOON + 2 * HOUR).reason == reason


def test_a_rest_runs_from_the_redemption_and_ends_if_that_is_voided(mall):
    factories.campaign(rest_days=2)
    customer = factories.customer()
    redemption = redeem(ask(customer, mall), at=NOON + 5 * DAY)

    assert ask(customer, mall, NOON + 7 * DAY - HOUR).reason == "resting"
    assert ask(customer, mall, NOON + 7 * DAY).sent
    type(redemption).objects.update(voided_at=NOON + 5 * DAY)
    assert ask(customer, mall, NOON + 6 * DAY).sent


def test_mutes_exclusions_and_the_floor_leave_the_ad_to_the_next_campaign(mall):
    factories.carrier(floor=Decimal("0.10"))
    runners = factories.segment()
    customer = factories.customer(segments=[runners])
    bar = factories.store(advertiser=factories.advertiser(category="Wine  Bar")).advertiser
    expected = {
        (brand := factories.campaign(bid="0.90")).pk: "muted",
        factories.campaign(bid="0.80", advertiser=bar).pk: "muted",
        factories.campaign(bid="0.70", excluded_places=[mall.pk]).pk: "excluded",
        factories.campaign(bid="0.60", excluded_segments=[runners.pk]).pk: "excluded",
        factories.campaign(bid="0.20").pk: "sent",
        factories.campaign(bid="0.10").pk: "outbid",
        factories.campaign(bid="0.099999").pk: "below_floor",
    }
    mutes.mute(customer, advertiser_id=brand.advertiser_id, at=NOON)
    mutes.mute(customer, category="wine bar", at=NOON)

    assert ask(customer, mall).charge == Decimal("0.20")
    assert logged_reasons() == expected
    Place.objects.update(floor=Decimal("0.25"))
    assert ask(customer, mall, NOON + HOUR).reason == "no_eligible_bids"


def test_a_query_that_the_customers_cap_stops_still_logs_who_bid(mall):
    campaign = factories.campaign()

    ask(factories.customer(plan=factories.plan(monthly_ads=0)), mall)

    assert logged_reasons() == {campaign.pk: "monthly_cap"}


def test_a_hold_out_is_stable_costs_nothing_and_keeps_the_first_exposure(mall):
    measured = factories.campaign(bid="0.60", holdout_percent=50)
    factories.campaign(bid="0.10")
    customers = crowd(60)

    first, again = (ask_many([(c, mall, at) for c in customers]) for at in (NOON, NOON + DAY))

    assert [a.campaign_id for a in first] == [a.campaign_id for a in again]
    pairs = zip(customers, first, strict=True)
    held_out = {c.pk: answer.campaign_id != measured.external_id for c, answer in pairs}
    assert dict(Exposure.objects.filter(at=NOON).values_list("customer", "held_out")) == held_out
    assert Exposure.objects.count() == 60 and 8 < sum(held_out.values()) < 52
    assert measured.entries.count() == 2 * (60 - sum(held_out.values()))
    assert len(HoldoutKey.objects.get().secret) == 32


def test_a_customer_on_hold_gets_nothing_and_is_not_located(mall):
    factories.campaign()
    customer = factories.customer()
    consent.hold(customer, at=NOON)

    assert ask(customer, mall).reason == "paused"
    assert not Visit.objects.exists() and Decision.objects.get().place is None
    consent.release(customer, at=NOON)
    assert ask(customer, mall).sent


def test_nothing_is_sold_while_the_gateway_is_down(mall):
    factories.campaign()
    faults.report("It refuses our sender.", at=NOON)

    assert ask(factories.customer(), mall).reason == "gateway_down"
    assert Visit.objects.exists() and not LedgerEntry.objects.exists()
    faults.clear()
    assert ask(factories.customer(), mall).sent


def test_a_regions_sending_hours_hold_there_alone_and_bound_the_text(mall):
    factories.campaign()
    miami = factories.place(region="FL")
    SendingRule.objects.create(name="Florida", region="fl", start="08:00", end="12:05")

    assert ask(factories.customer(), miami).sent
    assert Message.objects.get().not_after == NOON + timedelta(minutes=5)
    assert ask(factories.customer(), miami, NOON + HOUR).reason == "quiet_hours"
    assert ask(factories.customer(), mall, NOON + HOUR).sent


def test_a_sensitive_place_and_one_inside_it_leave_no_row(mall):
    factories.campaign()
    clinic = factories.place(category="Clinic", latitude=41)
    kiosk = factories.place(latitude=41, radius_m=10)
    assert ask(factories.customer(), mall).sent
    SensitiveCategory.objects.create(name="clinic")

    answers = [ask(factories.customer(), place) for place in (clinic, kiosk)]

    assert [answer.reason for answer in answers] == ["sensitive_place"] * 2
    assert (Decision.objects.count(), Visit.objects.count(), Ad.objects.count()) == (1, 1, 1)


def test_a_bid_on_too_small_a_segment_takes_no_part(mall):
    few, campaign = factories.segment(), factories.campaign(bid=None)
    Bid.objects.create(campaign=campaign, segment=few, amount=1)
    first, second = crowd(2)
    Membership.objects.bulk_create(Membership(customer=c, segment=few) for c in (first, second))

    factories.carrier(min_audience=3)
    assert ask(first, mall).reason == "no_bids"
    factories.carrier(min_audience=2)
    assert ask(second, mall).sent


def test_a_restricted_category_keeps_its_ads_from_those_of_unknown_age(mall):
    bar = factories.store(advertiser=factories.advertiser(category="Alcohol")).advertiser
    factories.campaign(advertiser=bar)
    assert ask(factories.customer(), mall).sent

    RestrictedCategory.objects.create(name="alcohol", min_age=21)

    assert ask(factories.customer(), mall).reason == "no_bids"
    assert ask(factories.customer(age_band=25), mall).sent


def test_bidders_on_overlapping_fences_compete_in_one_query(mall):
    on_mall, on_store = factories.campaign(bid=None), factories.campaign(bid=None)
    store = on_store.advertiser.stores.get()
    fence = factories.place(owner_id=on_store.advertiser_id, store_id=store.pk, radius_m=50)
    Bid.objects.create(campaign=on_mall, place=mall, amount=Decimal("0.30"))
    Bid.objects.create(campaign=on_store, near="stores", amount=Decimal("0.40"))

    def winner(also_in):
        request = DecisionRequest(factories.customer().external_id, mall.external_id, NOON, also_in)
        return decide([request], now=NOON)[0].campaign_id

    assert winner([fence.external_id, "deleted since"]) == on_store.external_id
    assert logged_reasons() == {on_mall.pk: "outbid", on_store.pk: "sent"}
    assert Visit.objects.get().also_in == [fence.pk]
    assert winner([]) == on_mall.external_id
    assert winner(None) == on_store.external_id


def test_an_ad_names_the_nearest_store_that_is_open(mall):
    chain = factories.advertiser(name="Beans")
    factories.store(advertiser=chain, name="Next door", opening_hours=[[EVERY_DAY, 360, 720]])
    factories.store(
        advertiser=chain, name="Uptown", latitude=40.85, opening_hours=[[EVERY_DAY, 360, 780]]
    )
    factories.campaign(advertiser=chain, offer="Coffee at {store}.", till_code="B10")

    answers = [ask(factories.customer(), mall, NOON + hours * HOUR) for hours in (-1, 0, 1)]

    assert answers[2].reason == "stores_closed"
    assert list(Ad.objects.order_by("pk").values_list("offer", "store__name", "till_code")) == [
        ("Coffee at Next door.", "Next door", "B10"),
        ("Coffee at Uptown.", "Uptown", "B10"),
    ]


def test_a_stores_name_is_not_printed_until_it_is_approved(mall):
    campaign = factories.campaign(offer="Come to {store}.")
    campaign.advertiser.stores.update(name="Rude", review="pending")

    ask(factories.customer(), mall)

    assert "Come to Corner Cafe." in Message.objects.get().body


def test_texts_are_chosen_by_language_and_weight_among_those_approved(mall):
    campaign = factories.campaign(bid="0.01", offer="First.", offer_weight=1)
    texts = {
        text: CampaignText.objects.create(campaign=campaign, text=text, **fields).pk
        for text, fields in {
            "Second.": {"weight": 9, "review": "approved"},
            "Waiting.": {"weight": 100},
            "Hola.": {"language": "es", "review": "approved"},
        }.items()
    }

    ask_many([(customer, mall, NOON) for customer in crowd(200)])
    spanish = Ad.objects.get(pk=ask(factories.customer(language="es"), mall).ad_id)

    assert (spanish.offer, spanish.text_id) == ("Hola.", texts["Hola."])
    assert "Responda STOP" in spanish.message.body
    first = Ad.objects.filter(offer="First.", text_id=None).count()
    assert 1 <= first < 50
    assert Ad.objects.filter(offer="Second.", text_id=texts["Second."]).count() == 200 - first


def test_an_even_campaign_stays_within_two_days_share_under_a_crowd(mall):
    factories.campaign(bid="0.10", monthly_budget=Decimal(31), pacing="even")

    for hours in (-3, 0, 8):
        answers = ask_many([(customer, mall, NOON + hours * HOUR) for customer in crowd(40)])
        assert answers[-1].reason == "even_pacing"

    assert sum(entry.amount for entry in LedgerEntry.objects.all()) == 2


def test_switching_to_even_pacing_counts_what_was_already_spent_today(mall):
    factories.campaign(bid="1", monthly_budget=Decimal(31))
    ask_many([(customer, mall, NOON) for customer in crowd(3)])

    Campaign.objects.update(pacing="even")

    assert ask(factories.customer(), mall).reason == "even_pacing"


@pytest.mark.parametrize("jump", [40 * DAY, 3 * DAY, -3 * DAY, -40 * DAY])
def test_a_clock_that_jumps_and_returns_blocks_no_ad_and_breaks_no_limit(mall, jump):
    limits = {"frequency_cap": 1, "frequency_days": 1, "rest_days": 1, "daily_limit": 1}
    factories.campaign(**limits)
    customer = factories.customer(plan=factories.plan(daily_ads=1, min_gap_minutes=60))
    ask(factories.customer(), mall)

    redeem(ask(customer, mall, NOON + jump), at=NOON + jump)

    assert ask(customer, mall, NOON + HOUR).sent
    assert ask(factories.customer(), mall, NOON + HOUR).reason == "no_budget"
    assert LedgerEntry.objects.filter(budget_day=date(2026, 3, 10)).count() == 2


def test_a_suspended_store_stops_its_advertisers_ads_at_once(mall):
    factories.campaign()
    assert ask(factories.customer(), mall).sent

    Store.objects.update(standing="suspended")

    assert ask(factories.customer(), mall).reason == "no_bids"
