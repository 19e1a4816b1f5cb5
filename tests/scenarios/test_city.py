from datetime import date, datetime

import numpy as np

from places.distances import metres_between
from scenarios.city import City, Shoppers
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


def test_people_redeem_what_is_near_and_meant_for_them():
    made = city().scenario(month=date(2026, 3, 1), start=WEDNESDAY, end=SUNDAY)
    shoppers, shop = Shoppers(made), made.advertisers[0]
    by_distance = sorted(
        made.places,
        key=lambda place: metres_between(
            place.latitude, place.longitude, shop.latitude, shop.longitude
        ),
    )

    def share(segment, place):
        people = [row.customer_id for row in made.customers if row.segment == segment]
        times = [datetime(2026, 3, day, 12, tzinfo=made.zone) for day in range(1, 21)]
        ads = [(who, place.place_id, shop.advertiser_id, at) for who in people for at in times]
        return np.mean([shoppers.redeemed_at(*ad) is not None for ad in ads])

    at_the_door = share("commuters", by_distance[0])
    assert shop.category == "coffee" and at_the_door > 0.05
    assert at_the_door > 2 * share("families", by_distance[0])
    assert at_the_door > 2 * share("commuters", by_distance[-1])


def test_its_responses_are_written_and_read_back(tmp_path):
    made = city().scenario(month=date(2026, 3, 1), start=WEDNESDAY, end=SUNDAY, responses=True)
    write_scenario(made, tmp_path)

    assert read_scenario(tmp_path).responses == made.responses
    assert len(made.responses) > 100
