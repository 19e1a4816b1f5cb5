from collections import Counter
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from advertisers.bid_groups import WEEK_HOURS, BidGroup, Window, days_in_words, grouped, windows_of
from advertisers.models import Bid
from allocation.engine.bids import BidRule

BIDS = st.fixed_dictionaries(
    {
        "amount": st.sampled_from([Decimal(1), Decimal(2)]),
        "place_id": st.sampled_from([None, 1, 2]),
        "segment_id": st.sampled_from([None, 1, 2]),
        "category": st.sampled_from(["", "cafe", "gym"]),
        "days": st.sampled_from([0b1111111, 0b11]),
    }
)


def numbered(bids):
    for number, bid in enumerate(bids, 1):
        bid.pk = number
    return bids


def terms(bid):
    return bid.amount, bid.place_id, bid.segment_id, bid.category, bid.days


def covered_by_the_engine(windows):
    rules = [BidRule(1, 1, 1, *window, 1) for window in windows]
    return {at for at in WEEK_HOURS if any(rule.covers(at // 24, at % 24 * 60) for rule in rules)}


@given(st.lists(BIDS, max_size=30))
def test_each_group_stands_for_exactly_its_own_bids(rows):
    bids = numbered([Bid(**row) for row in rows])
    groups = grouped(bids)
    assert Counter(id_ for ids in groups.values() for id_ in ids) == Counter(b.pk for b in bids)
    for group, ids in groups.items():
        assert {terms(bid) for bid in group.bids()} == {terms(bids[id_ - 1]) for id_ in ids}


def test_what_was_saved_as_one_bid_comes_back_as_one():
    windows = frozenset([Window(0b11111, 480, 600), Window(0b1100000, 720, 900)])
    group = BidGroup(Decimal(1), windows, frozenset([7, 8]), frozenset([1, 2, 3]))
    assert grouped(numbered(group.bids())).keys() == {group}
    assert group.size == 12


@given(st.sets(st.sampled_from(WEEK_HOURS)))
def test_the_engine_covers_just_the_hours_on_the_grid(hours):
    assert covered_by_the_engine(windows_of(hours)) == hours


def test_sunday_night_runs_into_monday():
    night = Window(0b1000000, 22 * 60, 2 * 60)
    assert night.hours() == covered_by_the_engine([night]) == {166, 167, 0, 1}


def test_days_read_as_ranges():
    assert days_in_words(0b1010111) == "Mon–Wed, Fri, Sun"
