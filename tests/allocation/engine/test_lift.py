import numpy as np
import pytest

from allocation.engine.lift import Group, customers_needed, measure, share_interval


def test_the_interval_is_the_one_in_newcombes_worked_example():
    assert measure(Group(70, 56), Group(80, 48)) == pytest.approx((0.2, 0.0524, 0.3339), abs=1e-4)


def test_no_visits_at_all_still_leave_an_interval():
    assert share_interval(0, 30) == pytest.approx((0, 0.1135), abs=1e-4)
    assert not measure(Group(300, 0), Group(30, 0)).is_clear


def test_there_is_no_figure_while_a_group_is_under_thirty():
    assert measure(Group(1000, 500), Group(29, 1)) is None
    assert measure(Group(29, 20), Group(1000, 1)) is None


@pytest.mark.parametrize(("share", "lift", "percent"), [(0.3, 0.05, 10), (0.1, 0.05, 50)])
def test_the_customers_needed_show_the_lift_four_times_in_five(share, lift, percent):
    needed = customers_needed(visit_share=share, lift=lift, holdout_percent=percent)
    held, rng = round(needed * percent / 100), np.random.default_rng(0)

    clear = [
        measure(
            Group(needed - held, rng.binomial(needed - held, share + lift)),
            Group(held, rng.binomial(held, share)),
        ).is_clear
        for _ in range(2000)
    ]

    assert np.mean(clear) == pytest.approx(0.8, abs=0.03)
