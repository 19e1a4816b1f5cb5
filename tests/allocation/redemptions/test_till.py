from datetime import timedelta
from decimal import Decimal

import pytest

from advertisers.billing import budgets
from advertisers.models import LedgerEntry
from allocation.decisions.refunds import refund_undelivered
from allocation.redemptions import amounts, confirmations, till
from allocation.redemptions.models import Channel, Lookup, Redemption
from common.models import Change
from customers import points
from customers.models import ScoreTier
from messaging import segments
from tests import factories
from tests.factories import NOON
from tests.purchases import HOUR, notices, redeem, refusal_code, send_ad, void

DAY = timedelta(days=1)


def fees():
    return list(LedgerEntry.objects.exclude(redemption_id=None).values_list("amount", flat=True))


def balance(ad, at=NOON):
    return points.account(ad.customer, at=at).balance


def test_a_redemption_charges_the_fee_awards_points_and_texts_the_customer(ad):
    redemption = redeem(ad, "23.90")

    assert (redemption.points, balance(ad), fees()) == (33, 33, [Decimal("1.25")])
    [text], mark = notices(ad.customer), confirmations.mark_of(ad.customer_id)
    assert text == (
        f"AdCell: 33 points earned at Corner Cafe. Balance: 33. Confirmation "
        f"{redemption.confirmation_number}. Yours always have {mark}."
    )
    assert segments.measure(text).segments == 1


def test_the_fee_is_the_one_that_the_ad_was_sent_with_and_is_not_from_the_budget(ad, campaign):
    campaign.success_fee = Decimal(9)
    campaign.save()

    assert redeem(ad).fee == Decimal("1.25")
    assert budgets.spent_in(ad.day.replace(day=1))[campaign.pk] == 500_000


@pytest.mark.parametrize(("amount", "earned"), [(None, 4), ("0", 4), ("9.99", 28), ("9000", 500)])
def test_points_follow_the_plan_and_the_amount_up_to_the_ceiling(campaign, amount, earned):
    plan = factories.plan(points_per_redemption=4, points_rate=Decimal("2.5"))

    assert redeem(send_ad(factories.customer(plan=plan)), amount).points == earned


def test_points_reach_tiers_and_count_for_twelve_months(ad):
    for needed, percent in [(50, 1), (100, 3), (400, 6)]:
        ScoreTier.objects.create(name="Tier", min_points=needed, discount_percent=percent)
    redeem(ad, "90")

    account = points.account(ad.customer, at=NOON)

    assert (account.discount_percent, account.points_to_next_tier) == (8, 300)
    assert balance(ad, NOON.replace(year=2027, month=2, day=28)) == 100
    assert balance(ad, NOON.replace(year=2027, month=3, day=1)) == 0


def test_a_check_does_not_use_the_number_up(ad):
    assert till.check(store=ad.store, ad_number=ad.number, channel=Channel.TILL, at=NOON) == ad
    assert fees() == []
    assert redeem(ad).ad == ad


def test_a_second_redemption_is_refused(ad):
    redeem(ad)

    assert refusal_code(redeem, ad) == "already_redeemed"
    assert len(fees()) == len(notices(ad.customer)) == 1


def test_a_number_is_valid_to_the_end_of_its_last_day(ad):
    midnight = NOON.replace(day=17, hour=0)

    assert refusal_code(redeem, ad, at=midnight) == "expired"
    assert refusal_code(redeem, ad, at=midnight - timedelta(seconds=1)) is None


def test_the_number_of_a_refunded_ad_is_withdrawn(ad):
    refund_undelivered(at=NOON + HOUR)

    assert refusal_code(redeem, ad) == "withdrawn"


@pytest.mark.parametrize(("any_store", "code"), [(True, None), (False, "wrong_store")])
def test_the_campaign_says_whether_a_chains_other_stores_may_take_it(carrier, any_store, code):
    campaign = factories.campaign(any_store=any_store)
    uptown = factories.store(advertiser=campaign.advertiser, latitude=40.8)
    ad = send_ad()

    assert ad.store != uptown
    assert refusal_code(redeem, ad, store=uptown) == code


def test_a_closed_store_takes_no_numbers_but_a_suspended_one_honours_its_ads(ad):
    ad.store.active = False
    assert refusal_code(redeem, ad) == "store_closed"

    ad.store.active, ad.store.standing = True, "suspended"
    assert refusal_code(redeem, ad) is None


def test_a_void_reverses_the_fee_and_points_once_and_kills_the_number(ad):
    redemption = redeem(ad, "20")

    void(redemption)
    void(redemption, at=NOON + 9 * DAY)

    assert (sorted(fees()), balance(ad)) == ([Decimal("-1.25"), Decimal("1.25")], 0)
    assert "cancelled" in notices(ad.customer)[1] and len(notices(ad.customer)) == 2
    assert Change.objects.filter(action="voided", actor="cashier").count() == 1
    assert refusal_code(redeem, ad) == "voided"


def test_a_void_must_be_in_time_and_by_the_same_store(ad):
    redemption = redeem(ad)

    assert refusal_code(void, redemption, at=redemption.at + DAY) == "too_late_to_void"
    redemption.store = factories.store(advertiser=ad.store.advertiser)
    assert refusal_code(void, redemption) == "unknown_confirmation_number"


@pytest.mark.parametrize(
    ("taken", "sent", "code"),
    [
        (6 * DAY, 9 * DAY, None),
        (7 * DAY, 9 * DAY, "expired"),
        (-HOUR, DAY, "time_before_ad"),
        (DAY + HOUR, DAY, "time_in_future"),
        (HOUR, 8 * DAY, "time_too_old"),
    ],
)
def test_a_number_taken_offline_is_judged_at_its_own_time(ad, taken, sent, code):
    assert refusal_code(redeem, ad, taken_at=NOON + taken, at=NOON + sent) == code


def test_wrong_guesses_are_logged_and_lock_that_store_out_for_a_while(ad):
    branch = factories.store(advertiser=ad.store.advertiser)
    guesses = [refusal_code(redeem, ad, ad_number=f"guess {n}") for n in range(31)]

    assert guesses == ["unknown_ad_number"] * 30 + ["too_many_attempts"]
    assert Lookup.objects.filter(store=ad.store, ad=None).count() == 30
    assert refusal_code(redeem, ad) == "too_many_attempts"
    for way_round in [
        {"store": branch},
        {"channel": Channel.OPERATOR},
        {"at": NOON + HOUR + timedelta(minutes=10)},
    ]:
        asked = {"store": ad.store, "channel": Channel.TILL, "at": NOON + HOUR, **way_round}
        assert till.check(ad_number=ad.number, **asked) == ad


@pytest.mark.parametrize(
    ("typed", "amount"),
    [("12", "12"), (" $12.50 ", "12.5"), ("12,5 €", "12.5"), (".5", "0.5"), ("-3", "-3")],
)
def test_a_typed_amount_is_read(typed, amount):
    assert amounts.read(typed) == Decimal(amount)


@pytest.mark.parametrize("typed", ["1,234", "1.2.3", "ten", "NaN", "1e3", "$", "1 2"])
def test_a_doubtful_amount_is_refused_rather_than_guessed(typed):
    assert refusal_code(amounts.read, typed) == "invalid_amount"


def test_a_free_redemption_with_no_points_writes_no_entries(carrier):
    factories.campaign()
    ad = send_ad(factories.customer(plan=factories.plan(points_per_redemption=0)))

    void(redeem(ad))

    assert (Redemption.objects.count(), fees(), ad.customer.points_entries.count()) == (1, [], 0)
