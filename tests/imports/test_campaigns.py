"""Campaigns' limits and texts, fences, and an export that holds them all."""

from datetime import date
from decimal import Decimal

import pytest
from django.db import transaction

from advertisers import fences
from advertisers.models import Campaign, CampaignText
from common.errors import Refusal
from customers.models import Customer
from imports.bids import CampaignBids
from imports.registry import IMPORTERS
from places.models import Place
from tests import factories
from tests.importing import TABLES, counts, everything, exported, faults, load

ADVERTISER = "advertiser_id,name,category,latitude,longitude,monthly_budget,{}\na,A,,40.7,-74,9,{}"


@pytest.mark.parametrize("table", ["advertisers", "campaigns"])
def test_every_limit_of_a_campaign_is_a_column(table):
    assert set(Campaign.LIMITS) <= {column.name for column in IMPORTERS[table].columns}


@pytest.mark.parametrize(
    ("column", "written", "stored"),
    [
        ("total_budget", '"$1,200.50"', Decimal("1200.5")),
        ("total_budget", "", None),
        ("pacing", "Even", "even"),
        ("pacing", "", "fast"),
        ("holdout_percent", "10%", 10),
        ("rest_days", "0", None),
        *(
            ("ends_on", day, date(2026, 3, 14))
            for day in ("2026-03-14", "3/14/2026", "14 March 2026", "46095", "2026-03-14 00:00:00")
        ),
    ],
)
def test_an_advertisers_row_sets_its_campaigns_limits(carrier, column, written, stored):
    load("advertisers", ADVERTISER.format(column, written))
    assert getattr(Campaign.objects.get(), column) == stored


@pytest.mark.parametrize(
    ("columns", "written", "said"),
    [
        ("holdout_percent", "51", "above the largest allowed, 50"),
        ("pacing", "slow", "fast, even"),
        ("frequency_cap", "2", "Give both"),
        ("frequency_cap,frequency_days", "0,7", "below 1"),
        ("starts_on,ends_on", "2026-03-20,2026-03-19", "cannot end before"),
        ("ends_on", "03/04/2026", "date order"),
        ("ends_on", "2026-02-30", "is not a date"),
        ("ends_on", "2026-03-14 18:00", "is not a date"),
        ("excluded_places", "nowhere", "not a known place"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused_by_name(carrier, columns, written, said):
    [message] = faults("advertisers", ADVERTISER.format(columns, written)).values()
    assert said in message


def test_a_column_that_is_left_out_keeps_the_stored_limit(carrier):
    load("advertisers", ADVERTISER.format("frequency_cap,frequency_days", "2,7"))
    load("advertisers", ADVERTISER.format("frequency_cap", "3"))
    assert Campaign.objects.values_list("frequency_cap", "frequency_days").get() == (3, 7)


def test_a_campaign_neither_moves_nor_comes_back_from_its_end(world):
    Campaign.objects.filter(external_id="0502").update(status="ended")
    rows = "campaign_id,advertiser_id,name,monthly_budget,status\n0501,6,A,1,\n0502,05,B,1,active"
    assert faults("campaigns", rows).keys() == {(2, "advertiser_id"), (3, "status")}


def test_a_file_replaces_a_campaigns_texts_and_keeps_the_old_rows_for_reports(world):
    result = load("texts", "campaign_id,text,weight\n0501,Dos crêpes en {store},3\n0501,New,1")
    assert counts(result) == {"add": 1, "change": 1, "remove": 1}
    stored = CampaignText.objects.order_by("pk").values_list("language", "weight", "removed")
    assert list(stored) == [("es", 3, False), ("en", 1, True), ("en", 1, False)]
    five = "campaign_id,text" + "".join(f"\n0501,Text {n}" for n in range(5))
    assert faults("texts", five).keys() == {(6, "text")}


def test_a_whole_home_is_exported_and_imported_elsewhere(carrier):
    with transaction.atomic():
        for table, content in TABLES.items():
            load(table, content)
        campaign = Campaign.objects.get(external_id="0501")
        owner, circle = campaign.advertiser, {"latitude": 40.7, "longitude": -74, "radius_m": 50}
        fences.sync([factories.store(advertiser=owner, radius_m=80, opening_hours=[[3, 60, 90]])])
        rival = factories.place(owner_id=owner.pk, external_id='Rival; "A", B', **circle)
        factories.place(owner_id=owner.pk, approval="pending", **circle)
        factories.place(floor=Decimal("0.05"), region="FL", sensitive=True)
        campaign.excluded_places, campaign.review = [rival.pk], "pending"
        campaign.save()
        campaign.bids.create(amount=1, near="stores")
        campaign.bids.create(amount=2, place=Place.objects.get(store_id__isnull=False))
        Customer.objects.filter(external_id="1002").update(language="es")
        exports = everything()
        assert all(counts(load(t, exports[t])).keys() == {"keep"} for t in exports)
        transaction.set_rollback(True)

    assert "Import this file again" in load("places", exports["places"]).warnings[0]
    assert not Place.objects.exclude(owner_id=None).exists()
    tables = list(exports)[1:]
    tables.insert(tables.index("stores") + 1, "places")
    for table in tables:
        load(table, exports[table])
    lines = {table: sorted(content.splitlines()) for table, content in exports.items()}
    assert {table: sorted(content.splitlines()) for table, content in everything().items()} == lines
    assert Place.objects.in_use().exclude(owner_id=None).count() == 2
    assert Campaign.objects.get(external_id="0501").review == "pending"


def test_no_file_changes_or_bids_on_another_advertisers_fence(world):
    owner = Campaign.objects.get(external_id="05").advertiser
    fence = factories.place(external_id="door", owner_id=owner.pk, category="Secret")
    place = "place_id,name,category,latitude,longitude,radius_m\ndoor,Mine,,40.1,-74,50"
    assert counts(load("places", place)) == {"skip": 1}
    assert Place.objects.get(pk=fence.pk).latitude == fence.latitude

    header, others = "place_id,segment,days,start,end,amount", Campaign.objects.get(external_id="6")
    found = faults("bids", f"advertiser_id,{header}\n6,door,,,,,1\n05,door,,,,,1")
    assert found == {(2, "place_id"): '"door" is another advertiser\'s fence.'}
    assert "not a known" in faults(CampaignBids(others), f"{header}\ndoor,,,,,1")[2, "place_id"]
    assert (
        "No place has" in load(CampaignBids(others), f"{header},category\n,,,,,1,Secret").notes[0]
    )


def test_an_advertisers_file_cannot_single_out_a_small_segment(world):
    factories.carrier(min_audience=5)
    bids = CampaignBids(Campaign.objects.get(external_id="05"))
    assert counts(load(bids, exported(bids))) == {"keep": 2}
    found = faults(bids, "place_id,segment,days,start,end,amount\n,09,,,,1")
    assert "too few customers" in found[2, "segment"]


def test_a_preview_warns_of_a_floor_and_of_history_that_will_go(carrier):
    row = "place_id,name,category,latitude,longitude,radius_m,floor,sensitive\nc,C,,40.7,-74,50,"
    assert "read as a price" in load("places", row + "2,no").warnings[0]
    assert "deleted for good" in load("places", row + ",yes").warnings[0]
    assert counts(load("places", row + ",")) == {"keep": 1}


def test_an_advertisers_file_cannot_narrow_a_segment_by_exclusions(carrier):
    factories.carrier(min_audience=5)
    wide, most = factories.segment(external_id="wide"), factories.segment()
    for segments in [[wide], *[[wide, most]] * 5]:
        factories.customer(segments=segments)
    campaign = factories.campaign(bid=None, excluded_segments=[most.pk])

    with pytest.raises(Refusal, match="fewer than 5"):
        load(CampaignBids(campaign), "place_id,segment,days,start,end,amount\n,wide,,,,1")
    assert not campaign.bids.exists()
