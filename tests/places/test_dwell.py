import pytest
from hypothesis import given
from hypothesis import strategies as st

from places.dwell import Detector, DwellRule, DwellState, Evidence, Fix

MALL, SHOP, GATE, DOOR, BLOCK = range(1, 6)
RULES = {
    MALL: DwellRule(False, 90_000, MALL, 300),
    SHOP: DwellRule(False, 400, SHOP, 600),
    GATE: DwellRule(False, 100, GATE, 0),
}
IN, UNCLEAR, JUST_OUT = ({MALL: Evidence(value)} for value in (1, 0, -1))
AWAY = {}
IN_SHOP = {**IN, SHOP: Evidence.INSIDE}


def queries(*fixes):
    """From (minute, evidence) pairs in the order that they arrive, to (minute, place) pairs."""
    detector, state = Detector(RULES, slot_seconds=1800, longest_silence=1200), DwellState()
    made = [(at, detector.observe(state, Fix(86_400 + 60 * at, seen))) for at, seen in fixes]
    return [(minute, place) for minute, place in made if place]


def each_minute(*evidence):
    return queries(*enumerate(evidence))


def test_a_query_arises_at_the_minimum_stay_and_again_in_each_slot():
    assert each_minute(*[IN] * 70) == [(5, MALL), (30, MALL), (60, MALL)]


def test_a_place_with_no_minimum_stay_needs_one_fix():
    assert each_minute({GATE: Evidence.INSIDE}) == [(0, GATE)]


def test_driving_past_there_and_back_makes_none():
    assert each_minute(AWAY, IN, IN, AWAY, AWAY, AWAY, IN, IN, AWAY) == []


def test_a_second_stay_in_the_same_slot_makes_none():
    assert queries((0, IN), (5, IN), (6, AWAY), (7, IN), (15, IN)) == [(5, MALL)]


def test_jitter_does_not_end_a_true_stay():
    assert each_minute(IN, JUST_OUT, IN, UNCLEAR, JUST_OUT, IN) == [(5, MALL)]


def test_standing_just_outside_makes_none_though_some_fixes_stray_in():
    assert each_minute(*[IN, JUST_OUT, JUST_OUT, UNCLEAR, JUST_OUT] * 12) == []


def test_poor_fixes_neither_make_a_query_nor_keep_a_stay_alive():
    assert each_minute(IN, *[UNCLEAR] * 25, IN) == []


@pytest.mark.parametrize(("back", "expected"), [(20, [(20, MALL)]), (21, [])])
def test_a_long_silence_starts_the_stay_afresh(back, expected):
    assert queries((0, IN), (back, IN)) == expected


def test_repeats_add_no_time_and_no_second_query():
    assert queries(*[(0, IN)] * 9) == []
    assert queries(*[(0, IN), (5, IN)] * 3) == [(5, MALL)]


def test_a_late_fix_from_before_leaving_does_not_join_two_passes():
    assert queries((0, IN), (2, AWAY), (1, IN), (6, IN)) == []


@pytest.mark.parametrize(
    "fixes",
    [[(0, IN), (4, IN), (2, AWAY), (5, IN)], [(0, IN), (4, UNCLEAR), (2, AWAY), (5, IN)]],
)
def test_a_late_fix_from_elsewhere_breaks_the_stay(fixes):
    assert queries(*fixes) == []


def test_the_smallest_place_wins_even_if_it_asks_for_longer():
    assert each_minute(*[IN_SHOP] * 12) == [(10, SHOP)]


def test_walking_through_a_shop_does_not_restart_the_stay_in_the_mall():
    assert each_minute(IN, IN, IN_SHOP, IN_SHOP, IN, IN) == [(5, MALL)]


@given(st.lists(st.tuples(st.integers(0, 90), st.sampled_from([IN, UNCLEAR, JUST_OUT, AWAY]))))
def test_in_any_order_a_query_rests_on_two_sure_fixes_with_no_known_absence_between(fixes):
    made = queries(*fixes)
    assert len({minute // 30 for minute, _ in made}) == len(made)
    for minute, _ in made:
        known = fixes[: fixes.index((minute, IN))]
        left = max((at for at, seen in known if seen == AWAY), default=-1)
        assert any(left < at <= minute - 5 for at, seen in known if seen == IN)


def query_among(*evidence):
    """The first query of fixes a minute apart, as (minute, place, other places)."""
    fences = {DOOR: DwellRule(True, 50, DOOR, 300), BLOCK: DwellRule(True, 10**6, BLOCK, 300)}
    detector, state = Detector(RULES | fences, 1800, 1200), DwellState()
    for minute, places in enumerate(evidence):
        fix = Fix(86_400 + 60 * minute, dict.fromkeys(places, Evidence.INSIDE))
        if place := detector.observe(state, fix):
            return minute, place, set(detector.others(state, fix, place))
    return None


def test_one_query_has_every_place_that_the_stay_is_in():
    assert query_among(*[{MALL, SHOP, DOOR, BLOCK}] * 12) == (10, SHOP, {MALL, DOOR, BLOCK})


def test_a_fence_neither_holds_back_nor_takes_the_operators_query():
    assert query_among(*[{MALL}] * 5, {MALL, DOOR}) == (5, MALL, {DOOR})


def test_among_fences_alone_the_first_long_enough_stay_makes_the_query():
    assert query_among(*[{BLOCK}] * 4, *[{BLOCK, DOOR}] * 9) == (5, BLOCK, {DOOR})


def test_an_operators_place_joins_a_query_only_after_its_own_minimum_stay():
    assert query_among({MALL, GATE}) == (0, GATE, set())
