from datetime import date

import numpy as np

from scenarios.city import City
from scenarios.files import read_scenario, write_scenario

WEDNESDAY, SUNDAY = date(2026, 3, 4), date(2026, 3, 8)


def city(**options):
    return City(customers=500, places=60, campaigns=12, **options)


def test_a_day_is_the_same_each_time_for_one_seed():
    first, again, other = (city(seed=seed).visits_on(WEDNESDAY) for seed in (1, 1, 2))

    assert np.array_equal(first.microseconds, again.microseconds)
    assert not np.array_equal(first.microseconds, other.microseconds)


def test_offices_fill_on_weekdays_and_malls_at_weekends():
    places = city().scenario(month=date(2026, 3, 1), start=SUNDAY, end=SUNDAY).places
    categories = np.array([place.category for place in places])
    weekday, weekend = (categories[city().visits_on(day).place] for day in (WEDNESDAY, SUNDAY))

    assert (weekday == "office").sum() > 5 * (weekend == "office").sum()
    assert (weekend == "mall").sum() > 2 * (weekday == "mall").sum()


def test_its_scenario_is_one_that_the_reader_takes_whole(tmp_path):
    made = city().scenario(month=date(2026, 3, 1), start=WEDNESDAY, end=SUNDAY)
    write_scenario(made, tmp_path)

    read = read_scenario(tmp_path)

    assert (read.places, read.customers, read.bids) == (made.places, made.customers, made.bids)
    assert np.array_equal(read.visits.microseconds, made.visits.microseconds)
