"""The promises that hold for each table alike."""

import pytest
from django.db import transaction
from django.db.models import F, TextField, Value
from django.db.models.functions import Concat

from advertisers.models import Advertiser, Bid, Campaign, CampaignText, Store
from common import limits
from common.db import revisions
from common.models import Change
from customers.models import Customer, Plan, Segment
from imports.bids import CampaignBids
from imports.registry import IMPORTERS
from places.models import Place
from tabular.writer import csv_chunks
from tests import factories
from tests.importing import TABLES, counts, everything, exported, faults, load
from tests.table_forms import IDS, cases, grid, in_form, respelt, saved, workbook
from workflows.feed import backfill

each_table = pytest.mark.parametrize("table", IMPORTERS)


def unchanged(content):
    return {"keep": len(grid(content)) - 1}


def load_up_to(table):
    for earlier in list(TABLES)[: list(TABLES).index(table)]:
        load(earlier, TABLES[earlier])


@each_table
def test_each_form_of_a_table_holds_what_the_clean_file_stored(world, table):
    forms = [form for _, form in cases({table: TABLES[table]})]
    results = {form: counts(load(table, in_form(TABLES[table], form), dry=True)) for form in forms}
    assert results == dict.fromkeys(forms, unchanged(TABLES[table]))


def test_each_form_of_one_campaigns_bids_holds_what_the_clean_file_stored(world):
    bids = CampaignBids(Campaign.objects.get(external_id="05"))
    clean = exported(bids)
    forms = [form for _, form in cases({"bids": clean})]
    results = {form: counts(load(bids, in_form(clean, form), dry=True)) for form in forms}
    assert results == {form: {"keep": 2} for form in forms}


def test_each_form_of_past_sightings_gives_the_clean_rows(world, tmp_path):
    clean = """customer_id,phone,time,place_id,latitude,longitude,accuracy_m
001001,,2026-02-03T08:10:00-05:00,0071,,,
,+16465550112,2026-02-17T12:05:00-05:00,,40.7033,-74.0071,12.5
1003,,2026-03-09T18:45:00-04:00,72,,,"""

    def rows(content):
        (tmp_path / "past").write_bytes(content)
        table = backfill.read(tmp_path / "past", at=factories.NOON)
        return {row[1:] for row in table.rows()}

    expected = rows(clean.encode())
    assert len(expected) == 3
    forms = [form for _, form in cases({"sightings": clean})]
    assert {form: rows(in_form(clean, form)) for form in forms} == dict.fromkeys(forms, expected)
    assert rows(clean.replace("001001", "1001").replace(",0071", ",71").encode()) == expected


def test_each_form_of_an_answer_marks_a_place_alike(carrier):
    clean = """place_id,name,category,latitude,longitude,radius_m,active,watched
1,Mall,,40.75,-73.98,300,yes,no
2,Pier,,40.70,-74.01,150,no,yes"""
    load("places", clean)
    for form in ("Y", "TRUE", "1", "xlsx of typed cells"):
        assert counts(load("places", in_form(clean, form))) == {"keep": 2}, form


# A cell's id is taken as it is written, since it must be the feed's.
@pytest.mark.parametrize("table", [table for table in IMPORTERS if table != "cells"])
def test_ids_that_a_spreadsheet_turned_into_numbers_are_the_stored_ones(world, table):
    rows = respelt(grid(TABLES[table]), IDS, lambda text: int(text) if text.isdigit() else text)
    assert grid(saved(rows).decode()) != grid(TABLES[table])
    for content in (saved(rows), workbook(rows)):
        assert counts(load(table, content)) == unchanged(TABLES[table])


@each_table
def test_a_preview_counts_what_the_import_then_does_and_writes_nothing(carrier, table):
    load_up_to(table)
    before = everything(), Change.objects.count()
    preview = load(table, TABLES[table], dry=True)
    assert preview.counts["add"]
    assert (everything(), Change.objects.count()) == before
    assert load(table, TABLES[table]) == preview
    assert exported(table) != before[0][table]


@each_table
def test_a_second_import_changes_nothing(world, table):
    before = everything(), Change.objects.count(), revisions.current()
    assert counts(load(table, TABLES[table])) == unchanged(TABLES[table])
    assert (everything(), Change.objects.count(), revisions.current()) == before


@each_table
def test_one_bad_row_refuses_the_file_unless_bad_rows_are_to_be_skipped(carrier, table):
    load_up_to(table)
    before, last = everything(), len(grid(TABLES[table])) + 1
    content = TABLES[table] + "\n,x"
    assert {row for row, _ in faults(table, content)} == {last}
    assert everything() == before

    outcome = load(table, content, skip_bad_rows=True)
    assert outcome.counts["skip"] == 1
    assert any(f"row {last}" in note for note in outcome.notes)
    assert counts(load(table, TABLES[table])) == unchanged(TABLES[table])


@each_table
def test_a_repeated_row_is_reported_and_skipped(world, table):
    outcome = load(table, TABLES[table] + "\n" + TABLES[table].splitlines()[1])
    assert counts(outcome) == unchanged(TABLES[table]) | {"skip": 1}
    assert outcome.notes or outcome.examples


@each_table
def test_an_export_imports_again_unchanged(world, table):
    square = [[[-74, 40.7], [-73.9, 40.7], [-73.9, 40.8], [-74, 40.7]]]
    factories.place(name="=1+1", boundary={"type": "Polygon", "coordinates": square})
    factories.place(name="Two  spaces", timezone="America/Chicago", active=False, radius_m=1.234)
    campaign = factories.campaign(bid="1.234", advertiser=factories.advertiser(status="pending"))
    campaign.bids.create(amount=1, category="Ferry", within_m=500, days=0b0010101)
    factories.store(advertiser=campaign.advertiser, name="@home")
    factories.customer(location_consent=False, interests=["a b", "c"], market_area="-North")
    content = exported(table)
    assert counts(load(table, content)) == unchanged(content)


def test_ids_and_names_that_were_stored_with_invisible_marks_are_still_matched(world):
    stored = dict.fromkeys((Plan, Segment, Place, Advertiser, Store), "external_id name")
    stored |= {Campaign: "external_id name offer", CampaignText: "text", Bid: "category"}
    stored |= {Customer: "external_id", Place: "external_id name category"}
    for model, fields in stored.items():
        for field in fields.split():
            marked = Concat(Value("\u200f"), F(field), Value("\u200e"), output_field=TextField())
            model.objects.exclude(**{field: ""}).update(**{field: marked})
    exports = everything()

    outcomes = {table: counts(load(table, content)) for table, content in exports.items()}

    assert outcomes == {table: unchanged(content) for table, content in exports.items()}
    assert everything() == exports


def test_exports_rebuild_the_same_carrier_elsewhere(carrier):
    with transaction.atomic():
        for table, content in TABLES.items():
            load(table, content)
        exports = everything()
        transaction.set_rollback(True)
    for table, content in exports.items():
        load(table, content)
    assert everything() == exports


def test_the_templates_import_as_they_are(carrier):
    for table, importer in IMPORTERS.items():
        outcome = load(table, "".join(csv_chunks(importer.header, importer.template_rows())))
        assert counts(outcome) in ({"add": 1}, {"keep": 1}), table


@each_table
def test_a_header_alone_changes_nothing(world, table):
    assert counts(load(table, TABLES[table].splitlines()[0])) == {}


def test_nine_to_five_is_said_to_run_overnight(world):
    assert not load("bids", TABLES["bids"]).notes
    assert load("bids", TABLES["bids"].replace("08:00,11:30", "9,5")).notes == [
        "Row 2 runs from 09:00 to 05:00 the next day. For the same day, end it at 17:00."
    ]


def test_a_catalog_past_its_limit_is_refused(carrier):
    content = TABLES["plans"] + "\n3,Plus,5,1,," * limits.CATALOG_ROWS
    assert "more than 200,000 rows" in faults("plans", content)[None, ""]
