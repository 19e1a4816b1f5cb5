import random

import pytest

from allocation.engine.bids import ANY, Audience, BidBook, label_code
from allocation.engine.geography import NOBODY, Fence, Geography, StoreSite, week_spans
from places.distances import metres_between
from tests.months import bid

ADVERTISERS, LABELS = range(4), ("", "Mall", "Park")


def position(rng):
    return 40 + rng.random() / 50, -74 + rng.random() / 50


def some_fence(rng, id_, stores):
    labels = rng.choice(LABELS), rng.choice(LABELS)
    if (kind := rng.random()) < 0.6:
        return Fence(id_, *position(rng), 200, *labels)
    if kind < 0.7:
        return Fence(id_, *position(rng), 400, *labels, owner=rng.choice(ADVERTISERS))
    store = rng.choice(stores)
    return Fence(id_, store.latitude, store.longitude, 400, *labels, store.advertiser, store.id)


def some_rules(rng, campaign):
    def sometimes(value):
        return value if rng.random() < 0.3 else ANY

    return [
        bid(campaign, rng.randint(1, 99) / 100, sometimes(rng.randrange(30)))._replace(
            advertiser=campaign % len(ADVERTISERS),
            category=sometimes(label_code("MALL")),
            market_area=sometimes(label_code("park")),
            within_m=sometimes(rng.choice([300, 900])),
            near_stores=rng.random() < 0.2,
        )
        for _ in range(rng.randrange(5))
    ]


def some_market(rng):
    stores = [StoreSite(id_, rng.choice(ADVERTISERS), *position(rng)) for id_ in range(8)]
    fences = [some_fence(rng, id_, stores) for id_ in range(30)]
    return fences, stores, {campaign: some_rules(rng, campaign) for campaign in range(12)}


def covers(rule, fence, stores):
    """The manual's words, with no index."""
    names_own = rule.place != ANY or rule.near_stores or rule.within_m != ANY
    anywhere = not names_own and rule.category == rule.market_area == ANY
    metres = [
        metres_between(store.latitude, store.longitude, fence.latitude, fence.longitude)
        for store in stores
        if store.advertiser == rule.advertiser
    ]
    return (
        (fence.owner == NOBODY or anywhere or (names_own and fence.owner == rule.advertiser))
        and rule.place in (ANY, fence.id)
        and rule.category in (ANY, label_code(fence.category))
        and rule.market_area in (ANY, label_code(fence.market_area))
        and (rule.within_m == ANY or any(each <= rule.within_m for each in metres))
        and (not rule.near_stores or fence.store in {store.id for store in stores})
    )


def check(book, fences, stores, rules, rng):
    for fence in fences:
        others = rng.sample(fences, rng.randrange(3))
        expected = {
            campaign: max(amounts)
            for campaign, own in sorted(rules.items())
            if (
                amounts := [
                    rule.micros
                    for rule in own
                    if any(covers(rule, each, stores) for each in (fence, *others))
                ]
            )
        }
        found = book.match(fence.id, Audience(), 0, 600, [each.id for each in others])
        assert [(rule.campaign, rule.micros) for rule in found] == list(expected.items())


def book_of(fences, stores, rules):
    return BidBook((rule for own in rules.values() for rule in own), Geography(fences, stores))


@pytest.mark.parametrize("seed", range(8))
def test_the_index_finds_what_trying_every_bid_finds_before_and_after_edits(seed):
    rng = random.Random(seed)
    fences, stores, rules = some_market(rng)
    book = book_of(fences, stores, rules)
    check(book, fences, stores, rules, rng)

    edits = {campaign: some_rules(rng, campaign) for campaign in (0, 3, 7, 20)}
    moved = [StoreSite(id_, rng.choice(ADVERTISERS), *position(rng)) for id_ in (0, 1, 8)]
    new_stores = [*moved, *stores[3:]]
    redrawn = [some_fence(rng, id_, new_stores) for id_ in range(10)]
    geography = book.geography.replacing(
        {fence.id: fence for fence in redrawn} | {10: None},
        {store.id: store for store in moved} | {2: None},
    )
    edited = book.replacing(edits).on(geography)

    check(edited, [*redrawn, *fences[11:]], new_stores, rules | edits, rng)
    check(book, fences, stores, rules, rng)
    afresh = Geography.from_bytes(geography.to_bytes())
    assert all(geography.fences_over(id_) == afresh.fences_over(id_) for id_ in range(30))


def test_a_wide_bid_is_stored_once_however_many_places_it_covers():
    malls = [Fence(id_, category="Mall") for id_ in range(5000)]
    rules = [bid(n, 0.1)._replace(category=label_code("mall")) for n in range(200)]

    book = BidBook(rules, Geography(malls))

    assert len({book.areas_at(fence.id) for fence in malls}) == 1
    assert sum(map(len, book.by_area.values())) == len(book.match(7, Audience(), 0, 600)) == 200


def test_a_stay_known_only_by_its_place_is_in_the_store_fences_over_its_middle():
    geography = Geography(
        [
            Fence(0, 0, 0, 500),
            Fence(1, 0, 0, 900),
            Fence(2, 0.001, 0, 120, owner=1, store=1),  # 111 m away
            Fence(3, 0.001, 0, 100, owner=2, store=2),
        ]
    )

    assert geography.fences_over(0) == (2,)
    assert geography.fences_over(2) == (0, 1, 3)


def test_a_store_is_seen_in_the_smallest_place_round_it():
    fences = [Fence(0, 0, 0, 900), Fence(1, 0.001, 0, 200), Fence(2, 0.003, 0, 100)]
    geography = Geography(fences, [StoreSite(1, 1), StoreSite(2, 2, 5, 5)])

    assert (geography.store_places(1), geography.store_places(2)) == ({1}, set())


def test_hours_that_pass_sundays_midnight_run_into_monday():
    store = StoreSite(1, 1, opening_hours=week_spans([(0b1000000, 22 * 60, 2 * 60)]))
    sunday = 6 * 24 * 60

    minutes = (sunday + 60, sunday + 23 * 60, 119, 120)
    assert [store.is_open(minute) for minute in minutes] == [False, True, True, False]
