from dataclasses import replace
from datetime import date

import pytest

from allocation.engine.auction import Auction, Exposure, held_out
from allocation.engine.baselines import Greedy, Msvv
from allocation.engine.bids import MICROS, Audience, BidBook
from allocation.engine.campaigns import Balance, Bidder, CampaignLimits
from allocation.engine.fees import fee_due
from allocation.engine.geography import Fence, Geography, StoreSite, week_spans
from allocation.engine.limits import PlanLimits, SendingHours
from allocation.engine.policy import Choice
from allocation.engine.recipient import Day, Recipient, Stay
from tests.months import DAY, END, START, bid

NOON = START + 8 * DAY + DAY // 2  # of Monday 9 March
MONDAY = Day(date(2026, 3, 9), (START + 8 * DAY, START + 9 * DAY), START, END)
MALL, KIOSK = 0, 1
MORNINGS = week_spans([(0b1111111, 8 * 60, 11 * 60)])


def balance(campaign, *, spent=0, spent_today=0, spent_ever=0, bidder=None, **limits):
    limits = CampaignLimits(**{"monthly_budget": 100 * MICROS} | limits)
    made = Bidder(campaign, campaign, limits, f"campaign {campaign}", **bidder or {})
    return Balance(made, spent, spent_today, spent_ever)


def recipient(name="ann", **fields):
    return replace(Recipient(name, PlanLimits(5), Audience(frozenset([7]))), **fields)


def run(first=None, *, to=None, bids=None, geography=None, also_in=(), credit=None, **auction):
    """Campaign 0 bids 0.60 under the limits of `first`, against campaign 1's 0.20."""
    book = BidBook(bids or [bid(0, 0.6), bid(1, 0.2)], geography)
    stay = Stay(MALL, NOON, MONDAY, 0, 12 * 60, SendingHours(), also_in=also_in)
    to = to or recipient()
    matched = book.match(MALL, to.audience, stay.weekday, stay.minute, also_in)
    balances = {0: first or balance(0), 1: balance(1), 2: balance(2)}
    return Auction(book, **{"policy": Greedy()} | auction).run(
        stay, to, matched, balances, credit or {}
    )


def test_the_highest_bid_wins_and_the_other_is_outbid():
    result = run()

    assert (result.sale.rule.campaign, result.sale.charge) == (0, 600_000)
    assert result.reasons == {0: "sent", 1: "outbid"}
    assert result.values == [0.6, 0.2]


@pytest.mark.parametrize(
    ("first", "given", "reason"),
    [
        (balance(0, spent=100 * MICROS), {}, "no_budget"),
        (balance(0, spent=100 * MICROS, daily_limit=0), {}, "no_budget"),
        (balance(0, daily_limit=MICROS, spent_today=MICROS), {}, "daily_limit"),
        (balance(0, total_budget=MICROS, spent_ever=MICROS), {}, "total_budget"),
        (balance(0), {"credit": {0: -5}}, "credit_limit"),
        (balance(0, excluded_places=frozenset([MALL])), {}, "excluded"),
        (balance(0, excluded_places=frozenset([KIOSK])), {"also_in": [KIOSK]}, "excluded"),
        (balance(0, excluded_segments=frozenset([7])), {}, "excluded"),
        (balance(0), {"to": recipient(muted_advertisers={0})}, "muted"),
        (
            balance(0, bidder={"category": "bars"}),
            {"to": recipient(muted_categories={"bars"})},
            "muted",
        ),
        (balance(0, rest_days=2), {"to": recipient(last_redeemed={0: NOON - DAY})}, "resting"),
        (
            balance(0, frequency_cap=1, frequency_days=2),
            {"to": recipient(ads={0: [NOON - DAY]})},
            "frequency_cap",
        ),
        (
            balance(0),
            {"geography": Geography([], [StoreSite(5, 0, 0, 0, 0, MORNINGS)])},
            "stores_closed",
        ),
    ],
)
def test_a_campaign_that_a_limit_stops_is_told_which_and_the_runner_up_wins(first, given, reason):
    assert run(first, **given).reasons == {0: reason, 1: "sent"}


@pytest.mark.parametrize(
    ("first", "credit"),
    [
        (balance(0, spent=99_700_000), {}),
        (balance(0, daily_limit=MICROS, spent_today=700_000), {}),
        (balance(0, total_budget=MICROS, spent_ever=700_000), {}),
        (balance(0), {0: 300_000}),
    ],
)
def test_the_charge_is_cut_to_what_the_tightest_limit_has_left(first, credit):
    assert run(first, credit=credit).sale.charge == 300_000


def test_a_customer_at_their_cap_is_every_bidders_reason():
    result = run(to=recipient(sent=5))

    assert (result.reason, result.reasons) == ("monthly_cap", {0: "monthly_cap", 1: "monthly_cap"})


@pytest.mark.parametrize(
    ("first", "given", "reason"),
    [
        (balance(0, daily_limit=0), {"credit": {1: 0}}, "no_budget"),
        (balance(0), {"floor": MICROS}, "below_floor"),
        (balance(0, daily_limit=0), {"floor": 300_000}, "no_eligible_bids"),
    ],
)
def test_a_query_with_no_candidates_has_its_bidders_common_reason(first, given, reason):
    assert run(first, **given).reason == reason


def test_the_floor_is_the_highest_of_the_carriers_and_those_of_the_stays_fences():
    geography = Geography([Fence(MALL, floor=100_000), Fence(KIOSK, floor=600_000)])

    assert run(geography=geography).reasons == {0: "sent", 1: "outbid"}
    assert run(geography=geography, floor=200_001).reasons[1] == "below_floor"
    assert run(geography=geography, also_in=[KIOSK]).reasons == {0: "sent", 1: "below_floor"}


def test_the_last_of_a_budget_may_be_charged_under_the_floor():
    assert run(balance(0, spent=99_990_000), floor=500_000).sale.charge == 10_000


@pytest.mark.parametrize(
    ("days_ago", "sent"),
    [
        ([1], True),
        ([1, 2.9], False),
        ([1, 3], True),  # exactly three days apart is in no one span
        ([-1, 1], False),  # a query that arrives late, between two ads
        ([-2, 2], True),  # each is near enough to it, but no one span holds all three
    ],
)
def test_a_frequency_cap_holds_in_any_span(days_ago, sent):
    to = recipient(ads={0: [NOON - days * DAY for days in days_ago]})
    reason = run(balance(0, frequency_cap=2, frequency_days=3), to=to).reasons[0]

    assert reason == ("sent" if sent else "frequency_cap")


def test_a_rest_ends_after_exactly_its_days():
    to = recipient(last_redeemed={0: NOON - 2 * DAY})

    assert run(balance(0, rest_days=2), to=to).reasons[0] == "sent"


def test_a_surcharge_must_fit_in_the_budget_and_adds_nothing_to_the_value():
    geography = Geography([], [StoreSite(5, 0, surcharge_percent=50)])

    whole = run(geography=geography)
    last = run(balance(0, spent=99_550_000), geography=geography)

    assert (whole.sale.charge, whole.sale.surcharge, whole.values[0]) == (600_000, 300_000, 0.6)
    assert (last.sale.charge, last.sale.surcharge) == (300_000, 150_000)


def two_stores():
    """The one at the mall's door is closed at noon, and the open one is 1.1 km away."""
    stores = [StoreSite(5, 0, 0, 0, 0, MORNINGS), StoreSite(6, 0, 0.01, 0)]
    return Geography([Fence(MALL), Fence(KIOSK, radius_m=100, owner=0, store=5)], stores)


def test_an_ad_names_the_nearest_store_that_is_open():
    store, metres = run(geography=two_stores()).sale.store

    assert (store.id, round(metres)) == (6, 1112)


@pytest.mark.parametrize("condition", [{"within_m": 500}, {"near_stores": True}])
def test_a_bid_near_a_closed_store_gives_way_to_the_campaigns_next_bid(condition):
    near = bid(0, 0.9)._replace(advertiser=0, **condition)

    alone = run(bids=[near], geography=two_stores(), also_in=[KIOSK])
    with_another = run(bids=[near, bid(0, 0.3)], geography=two_stores(), also_in=[KIOSK])

    assert alone.reasons == {0: "stores_closed"}
    assert (with_another.sale.charge, with_another.sale.store.store.id) == (300_000, 6)


def test_the_fence_of_a_suspended_store_draws_no_bid_near_stores():
    geography = Geography([Fence(MALL, radius_m=100, owner=0, store=5)], [StoreSite(6, 0, 1, 1)])
    near = bid(0, 0.9)._replace(advertiser=0, near_stores=True)

    assert run(bids=[near], geography=geography).reason == "no_bids"


def test_paced_is_only_for_a_bid_that_its_own_budgets_price_lost():
    bids = [bid(0, 0.6), bid(1, 0.5), bid(2, 0.1)]

    result = run(balance(0, spent=90 * MICROS), bids=bids, policy=Msvv())

    assert result.reasons == {0: "paced", 1: "sent", 2: "outbid"}


class Valuing:
    """Redemptions are certain, and a customer's slot is worth `threshold`."""

    def __init__(self, threshold):
        self.threshold = threshold

    def choose(self, query, candidates):
        values = [candidate.charge + candidate.fee - candidate.cost for candidate in candidates]
        reason = "sent" if max(values) >= self.threshold else "below_threshold"
        return Choice(candidates[values.index(max(values))], reason, 0, self.threshold, values)


def test_a_bid_that_would_have_lost_alone_is_not_blamed_on_a_rival():
    assert run(policy=Valuing(0.3)).reasons == {0: "sent", 1: "below_threshold"}
    assert run(policy=Valuing(0.7)).reasons == {0: "below_threshold", 1: "below_threshold"}


def test_a_policy_ranks_by_value_and_the_sale_takes_the_charge():
    first = balance(0, bidder={"success_fee": MICROS, "segments": 2})

    result = run(first, bids=[bid(0, 0.1), bid(1, 0.5)], policy=Valuing(0), segment_cost=50_000)

    assert result.values == pytest.approx([1.0, 0.45])
    assert (result.sale.charge, result.reasons[1]) == (100_000, "outbid")


def test_both_groups_are_exposed_and_the_held_out_get_the_runner_up():
    first = balance(0, holdout_percent=20)
    results = [run(first, to=recipient(f"customer {n}")) for n in range(2000)]

    held = [result for result in results if result.exposures == [Exposure(0, True)]]
    treated = [result for result in results if result.exposures == [Exposure(0, False)]]
    assert len(held) + len(treated) == 2000 and 340 < len(held) < 460
    assert all(result.reasons == {0: "held_out", 1: "sent"} for result in held)
    assert all(result.reasons == {0: "sent", 1: "outbid"} for result in treated)


def test_a_campaign_that_would_not_have_won_exposes_nobody():
    first = balance(0, holdout_percent=50)
    for n in range(20):
        outbid = run(first, to=recipient(str(n)), bids=[bid(0, 0.1), bid(1, 0.2)])
        too_low = run(first, to=recipient(str(n)), policy=Valuing(0.7))
        assert not outbid.exposures and not too_low.exposures


def test_who_is_held_out_depends_on_the_key_and_on_the_campaign():
    def group(key, campaign):
        bidder = balance(campaign, holdout_percent=50).bidder
        return {n for n in range(1000) if held_out(key, bidder, str(n))}

    assert group(b"one", 0) == group(b"one", 0)
    assert 200 < len(group(b"one", 0) & group(b"two", 0)) < 300
    assert 200 < len(group(b"one", 0) & group(b"one", 1)) < 300


def test_a_fee_is_cut_to_what_the_total_budget_has_left():
    assert [fee_due(5, 10, spent) for spent in (0, 7, 10, 12)] == [5, 3, 0, 0]
    assert fee_due(5, None, 99) == 5
