"""The catalog follows every edit, reads only what changed, and keeps no decision waiting."""

import random
import threading
from decimal import Decimal

import pytest
from django.db import connection, transaction

from advertisers.models import Advertiser, Bid, Campaign, CampaignText, Store
from allocation.engine.bids import Audience
from allocation.tables import catalog_keeper
from allocation.tables.catalog import Catalog
from allocation.tables.catalog_keeper import CatalogKeeper, current_catalog
from common.models import Carrier
from customers.models import RestrictedCategory
from places.models import Place, SensitiveCategory
from tests import factories
from tests.factories import NOON

pytestmark = pytest.mark.usefixtures("carrier")


def bids_at(catalog, place_id):
    also_in = catalog.bids.geography.fences_over(place_id)
    return catalog.match(place_id, also_in, Audience(age=18), at=NOON, day=NOON.date()).bids


def contents(catalog):
    geography = catalog.bids.geography
    return {
        "matches": {place.id: bids_at(catalog, place.id) for place in catalog.places.values()},
        "geography": (geography.fences, geography.stores, catalog.places, catalog.store_names),
        "campaigns": (list(catalog.bidders.items()), catalog.terms, catalog.texts),
        "caps": catalog.caps_of(catalog.bidders),
        "plans": catalog.plans,
        "open": {owner: geography.any_open(owner, 600) for owner in geography.stores_of},
    }


def edit_at_random(rng):
    def some(model):
        ids = list(model.objects.order_by("pk").values_list("pk", flat=True))
        return model.objects.filter(pk__in=rng.sample(ids, min(len(ids), 1)))

    def near():
        return 40.758 + rng.uniform(-0.004, 0.004)

    owner, campaign = some(Advertiser).get(), some(Campaign).get()
    where = rng.choice([{}, {"category": "Bar"}, {"within_m": 200}, {"place": some(Place).get()}])
    rng.choice(
        [
            lambda: factories.campaign(advertiser=owner),
            lambda: factories.store(advertiser=owner, latitude=near()),
            lambda: factories.place(latitude=near(), owner_id=rng.choice([None, owner.pk])),
            lambda: factories.plan(),
            lambda: some(Place).update(sensitive=rng.random() < 0.4),
            lambda: Bid.objects.create(campaign=campaign, amount=rng.randint(1, 9), **where),
            lambda: some(Bid).delete(),
            lambda: some(Bid).update(campaign=campaign, start_minute=rng.choice([0, 800])),
            lambda: some(Campaign).update(status=rng.choice(["active", "active", "paused"])),
            lambda: some(Campaign).update(min_age=rng.choice([0, 21]), total_budget=rng.random()),
            lambda: some(Advertiser).update(status=rng.choice(["approved"] * 2 + ["suspended"])),
            lambda: some(Advertiser).update(credit_limit=rng.choice([None, 5]), category="Bar"),
            lambda: some(Store).update(standing=rng.choice(Store.Standing.values)),
            lambda: some(Store).update(name="x" * rng.randint(1, 150), latitude=near()),
            lambda: some(Store).update(opening_hours=rng.choice([[], [[1, 0, 60]]])),
            lambda: some(Place).update(active=rng.random() < 0.7, floor=Decimal(1)),
            lambda: some(Place).update(category="Bar", external_id=f"p{rng.random()}"),
            lambda: CampaignText.objects.create(campaign=campaign, text="Hi", review="approved"),
            lambda: Carrier.objects.update(surcharge_percent=rng.randint(1, 3), segment_cost=1),
            lambda: RestrictedCategory.objects.get_or_create(name="bar", min_age=21),
            lambda: SensitiveCategory.objects.get_or_create(name=rng.choice(["bar", "a", "b"])),
        ]
    )()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.long
def test_after_any_edits_it_is_what_a_fresh_one_would_be(seed):
    rng = random.Random(seed)
    for _ in range(3):
        factories.campaign(), factories.place()
    for _ in range(70):
        with transaction.atomic():
            edit_at_random(rng)
            contents(current_catalog())
            transaction.set_rollback(rng.random() < 0.2)
        assert contents(current_catalog()) == contents(Catalog())


def test_an_edit_reads_only_its_own_campaign_and_leaves_the_old_catalog_alone():
    mall, edited, other = factories.place(), factories.campaign(), factories.campaign()
    before = current_catalog()

    edited.bids.update(amount=2)
    after = current_catalog()

    assert [rule.micros for rule in bids_at(after, mall.pk)] == [2_000_000, 500_000]
    assert [rule.micros for rule in bids_at(before, mall.pk)] == [500_000, 500_000]
    assert after.campaigns[other.pk] is before.campaigns[other.pk]
    assert after.bids.by_campaign[other.pk] is before.bids.by_campaign[other.pk]
    assert after.bids.geography is before.bids.geography


def test_a_change_of_opening_hours_holds_at_once_and_leaves_the_old_catalog_alone():
    owner = factories.campaign().advertiser
    before = current_catalog().bids.geography
    assert before.any_open(owner.pk, 600)

    owner.stores.update(opening_hours=[[1, 0, 60]])

    assert not current_catalog().bids.geography.any_open(owner.pk, 600)
    assert before.any_open(owner.pk, 600)


def test_warming_up_changes_nothing():
    factories.place(), factories.campaign()
    catalog = current_catalog()

    assert contents(catalog.prefault_memory()) == contents(catalog) == contents(Catalog())


@pytest.mark.django_db(transaction=True)
def test_while_a_large_change_is_read_decisions_go_on_and_a_pause_holds(monkeypatch):
    mall = factories.place()
    wide, paused, suspended, other = (factories.campaign() for _ in range(4))
    keeper, may_finish = CatalogKeeper(), threading.Event()
    keeper.use_background()
    keeper.get()
    updated = Catalog.updated
    monkeypatch.setattr(catalog_keeper, "LARGE_CHANGE_ROWS", 10)
    monkeypatch.setattr(Catalog, "updated", lambda *given: may_finish.wait(60) and updated(*given))

    def bidding(**options):
        return {rule.campaign: rule.micros for rule in bids_at(keeper.get(**options), mall.pk)}

    try:
        Bid.objects.bulk_create(Bid(campaign=wide, amount=2) for _ in range(10))
        assert len(bidding(wait=False)) == 4
        Campaign.objects.filter(pk=paused.pk).update(status="paused")
        Advertiser.objects.filter(pk=suspended.advertiser_id).update(status="suspended")
        assert bidding(wait=False) == {wide.pk: 500_000, other.pk: 500_000}
    finally:
        may_finish.set()
    assert bidding() == {wide.pk: 2_000_000, other.pk: 500_000}


@pytest.mark.django_db(transaction=True)
def test_the_background_reader_outlives_its_connection(monkeypatch, caplog):
    mall, campaign = factories.place(), factories.campaign()
    monkeypatch.setitem(connection.settings_dict, "CONN_MAX_AGE", None)
    monkeypatch.setattr(catalog_keeper, "LARGE_CHANGE_ROWS", 0)
    keeper = CatalogKeeper()
    keeper.use_background()
    keeper.get()

    for amount in (2, 3):
        campaign.bids.update(amount=amount)
        assert keeper.get(wait=False).is_stand_in
        assert [rule.micros for rule in bids_at(keeper.get(), mall.pk)] == [amount * 1_000_000]
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity"
                " WHERE datname = current_database() AND query LIKE '%advertisers_bid%'"
                " AND pid <> pg_backend_pid()"
            )
            assert cursor.fetchall() == [(True,)]
    assert "Could not read" not in caplog.text
