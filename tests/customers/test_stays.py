"""Stays from cells and coarse positions, by the pure method. Spots are metres east and north."""

from itertools import cycle, product

import numpy as np
import pytest

from common.models import Carrier
from customers.sightings import KnownCustomer, Sighting
from customers.stays import StayFinder
from places import rtree, trails
from places.cell_rows import CellRow
from places.cells import Network
from places.index import PlaceIndex
from places.models import Place

ANN = KnownCustomer(1, "ann", True)
START = 1_800_000_000  # the first second of a slot
MINUTE = 60
SPACING = 400


def degrees(east, north):
    return 40 + north / 111_195, -74 + east / 85_180


def mast(column, row=0, sector=0):
    return f"{column}/{row}/{sector}"


def grid(sectors=(0, 120, 240)):
    return [
        CellRow(mast(column, row, n), *degrees(column * SPACING, row * SPACING), azimuth)
        for column in range(-20, 21)
        for row in range(-3, 4)
        for n, azimuth in enumerate(sectors)
    ]


SECTORS, ALL_ROUND = Network.of(grid()), Network.of(grid([None]))
# Three cells that face the middle of the square of masts at (0, 0), (1, 0), (0, 1) and (1, 1).
AT_THE_MALL = [mast(0, 0, 0), mast(1, 1, 2), mast(0, 1, 1)]


def place(id_, east, north, radius_m, **fields):
    latitude, longitude = degrees(east, north)
    where = {"latitude": latitude, "longitude": longitude, "radius_m": radius_m}
    return Place(pk=id_, external_id=str(id_), **where, **fields)


MALL = place(1, 150, 250, 250)


class Phone:
    """Ann's phone, whose sightings come in batches of one."""

    def __init__(self, places=(MALL,), network=SECTORS, **settings):
        self.finder = StayFinder(PlaceIndex.of(places), network, Carrier(**settings))
        self.states, self.queries = {}, []

    def seen(self, minute, cell_id="", at=(0, 0), accuracy_m=20):
        sighting = Sighting(
            "ann", "", START + minute * MINUTE, "", *degrees(*at), accuracy_m, cell_id
        )
        self.queries += self.finder.follow([(ANN, sighting)], self.states)

    def stays(self, minutes, cells=AT_THE_MALL):
        for minute, cell_id in zip(minutes, cycle(cells)):
            self.seen(minute, cell_id)
        return self

    @property
    def visits(self):
        return [((query.time - START) / MINUTE, query.place) for query in self.queries]

    @property
    def trail(self):
        return trails.steps_of(self.states[ANN.id].trail)


def test_a_phone_that_flips_between_cells_while_it_lies_still_makes_one_query_a_slot():
    (first, at), (second, _) = Phone().stays(range(0, 58, 2)).visits
    assert at == MALL.pk
    assert 5 <= first <= 12
    assert second == 30


def test_a_stay_shorter_than_the_places_minimum_makes_none():
    assert Phone().stays(range(4)).visits == []
    assert Phone([place(1, 150, 250, 250, min_stay_minutes=20)]).stays(range(17)).visits == []


def test_a_place_whose_minimum_is_shortened_makes_its_query_sooner():
    phone = Phone()
    index = PlaceIndex.of([place(1, 150, 250, 250, min_stay_minutes=20)])
    edited = index.updated({MALL.pk}, rtree.indexed([MALL], [False]))
    phone.finder = StayFinder(edited, SECTORS, Carrier())

    assert phone.stays(range(17)).visits == Phone().stays(range(17)).visits != []


def test_full_trails_come_out_the_same_together_as_alone():
    steps = np.zeros((40, 3), trails.STEP)
    rows = np.random.default_rng(0).choice([SECTORS.rows[id_] for id_ in AT_THE_MALL], steps.shape)
    steps[list(trails.FOOTPRINT.names)] = SECTORS.footprints[rows]
    steps["time"] = START + 20 * np.arange(40)[:, None]

    def followed(columns):
        found = [b""] * len(columns)
        for step in steps:
            found, _ = trails.extend(found, step[columns], confidence=0.8, longest_silence=600)
        return found

    assert followed([0, 1, 2]) == followed([0]) + followed([1]) + followed([2])


def test_a_stay_outlasts_half_an_hours_silence_and_not_an_hours():
    assert Phone().stays([0, 2, 32], AT_THE_MALL[:1]).visits == [(32, MALL.pk)]
    assert Phone().stays([0, 2, 62], AT_THE_MALL[:1]).visits == []


def test_a_stay_far_from_any_place_makes_none():
    assert Phone().stays(range(30), [mast(6, 0, 0), mast(7, 1, 2)]).visits == []


@pytest.mark.parametrize("seconds_apart", [5, 30, 120])
@pytest.mark.parametrize("metres_a_second", [4, 8, 25])
def test_someone_who_rides_past_makes_no_query(metres_a_second, seconds_apart):
    phone = Phone([place(n, 800 * (n - 10), 0, 500) for n in range(1, 20)], ALL_ROUND)
    rng = np.random.default_rng(0)
    for second in range(0, 14_000 // metres_a_second, seconds_apart):
        east = -7_000 + second * metres_a_second + rng.normal(0, 120)
        phone.seen(second / MINUTE, mast(round(east / SPACING)))
    assert phone.visits == []


def test_repeated_events_count_once():
    once, repeated = Phone().stays(range(0, 20, 2)), Phone()
    for minute, cell_id in zip(range(0, 20, 2), cycle(AT_THE_MALL)):
        for _ in range(3):
            repeated.seen(minute, cell_id)
    assert repeated.visits == once.visits != []
    assert repeated.states == once.states


def test_a_late_event_takes_its_place_in_the_trail_and_makes_no_query_itself():
    phone = Phone().stays([0, 1, 4], AT_THE_MALL[:1])
    phone.seen(2, AT_THE_MALL[1])
    assert phone.visits == []
    assert ((phone.trail["time"] - START) / MINUTE).tolist() == [0, 1, 2, 4]


def test_a_mast_listed_in_the_wrong_place_neither_ends_a_stay_nor_makes_one_there():
    elsewhere = place(2, 18 * SPACING, 0, 500)
    phone = Phone([MALL, elsewhere]).stays(range(0, 6, 2))
    phone.stays([4.5, 10, 16], [mast(18)])
    assert phone.visits == []
    phone.stays([17, 19, 21])
    assert [at for _, at in phone.visits] == [MALL.pk]


def test_the_surer_it_must_be_the_later_the_query():
    waits = [
        Phone(stay_confidence_percent=percent).stays(range(0, 60, 2)).visits[0][0]
        for percent in (20, 55, 90)
    ]
    assert waits == sorted(waits)
    assert waits[0] < waits[2]


def test_a_fence_around_a_stay_is_among_its_other_places():
    fence = place(2, 200, 200, 300, owner_id=7)
    query = Phone([MALL, fence]).stays(range(0, 20, 2)).queries[0]
    assert (query.place, query.also_in) == (MALL.pk, (fence.pk,))


def test_the_trail_forgets_a_stay_once_they_have_moved_on():
    phone = Phone().stays(range(0, 20, 2))
    phone.stays(range(22, 26), [mast(column) for column in (2, 4, 6, 8)])
    phone.stays(range(27, 50, 2), [mast(9, 0, 0), mast(10, 1, 2)])
    assert phone.trail["time"].min() >= START + 22 * MINUTE


def share_found(accuracy_m, places=(MALL,), **settings):
    """Of 40 stays of 25 minutes at the mall's middle, with a fix every two."""
    rng, found = np.random.default_rng(0), 0
    for _ in range(40):
        phone = Phone(places, **settings)
        for minute in range(0, 25, 2):
            phone.seen(minute, at=rng.normal((150, 250), accuracy_m / 1.51), accuracy_m=accuracy_m)
        found += any(at == MALL.pk for _, at in phone.visits)
    return found / 40


@pytest.mark.parametrize("accuracy_m", [200, 300])
def test_coarse_positions_find_stays_in_a_place_no_larger_than_their_error(accuracy_m):
    assert share_found(accuracy_m) >= 0.9


def test_a_home_that_has_not_switched_judges_each_coarse_position_alone():
    assert share_found(300, weigh_coarse_positions=False) == 0


def test_small_sensitive_sites_nearby_leave_most_coarse_stays():
    """Twenty to the square kilometre, of 20 m each."""
    spots = product(range(-1_000, 1_500, 224), repeat=2)
    sites = [place(n, *spot, 20, sensitive=True) for n, spot in enumerate(spots, 2)]
    assert share_found(200, [MALL, *sites]) >= 0.8
    assert share_found(200, [MALL, *sites], sensitive_chance_percent=1) <= 0.2
    assert share_found(200, [MALL, *sites], weigh_coarse_positions=False) <= 0.2


def test_a_coarse_stay_that_is_likely_in_a_sensitive_place_leaves_no_query_and_no_trail():
    clinic = place(2, 150, 250, 200, sensitive=True)
    phone = Phone([place(1, 150, 250, 600), clinic]).stays(range(0, 60, 2))
    assert phone.visits == []
    assert len(phone.trail) == 0
    assert phone.states[ANN.id].stays == []


def test_a_cell_far_away_ends_a_stay_that_fine_positions_began():
    phone = Phone()
    phone.seen(0, at=(150, 250))
    phone.seen(3, mast(10))
    phone.seen(6, at=(150, 250))
    assert phone.visits == []


WARD = place(2, 150, 250, 15, sensitive=True)  # too small for cells to tell from the mall


def test_cells_make_no_query_while_fine_positions_show_a_sensitive_place():
    assert Phone([MALL, WARD]).stays(range(0, 60, 2)).visits != []
    phone = Phone([MALL, WARD])
    for minute in range(0, 60, 12):
        phone.stays([minute])
        phone.seen(minute + 1, at=(150, 250), accuracy_m=5)
        assert len(phone.trail) == 0
        phone.stays(range(minute + 2, minute + 12, 2))
    assert phone.visits == []


@pytest.mark.parametrize("next_seen", [{"cell_id": mast(10)}, {"at": (4_000, 0)}])
def test_the_time_of_a_stay_in_a_sensitive_place_is_forgotten_after_the_pause(next_seen):
    phone = Phone([place(2, 150, 250, 400, sensitive=True)]).stays(range(0, 10, 2))
    assert phone.states[ANN.id].quiet_until
    phone.seen(30, **next_seen)
    assert phone.states[ANN.id].quiet_until == 0


def test_a_late_fine_position_leaves_the_cells_after_it():
    phone = Phone().stays([0, 2, 4])
    phone.seen(-30, at=(4_000, 0))
    assert phone.stays(range(6, 20, 2)).visits == Phone().stays(range(0, 20, 2)).visits


def test_cells_from_before_a_fine_position_make_no_query_and_no_trail():
    phone = Phone()
    phone.seen(20, at=(4_000, 0))
    assert phone.stays(range(0, 20, 2)).visits == []
    assert len(phone.trail) == 0


@pytest.mark.parametrize("repeated_from", range(8))
def test_a_mixed_feed_that_is_repeated_after_a_crash_loses_no_stay(repeated_from):
    def visits(minutes):
        phone = Phone()
        for minute in minutes:
            phone.seen(minute, AT_THE_MALL[minute % 3] if minute else "", at=(600, 250))
        return phone.visits

    assert visits([*range(8), *range(repeated_from, 20)]) == visits(range(20)) != []
