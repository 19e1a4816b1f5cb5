"""A small carrier as the tables that its operator would import, and ways to import them."""

from imports.importer import Run, carrier_conventions
from imports.registry import IMPORTERS
from tabular.problems import TableError
from tabular.writer import csv_chunks
from tests.factories import NOON
from tests.table_forms import CLEAN

TABLES = {
    "places": CLEAN["places"],
    "cells": """cell_id,latitude,longitude,azimuth,beam_width,range_m
0a4df0b,40.7411,-73.9897,120,65,1250.5
Côte-2,40.7033,-74.0071,,,""",
    "plans": CLEAN["plans"],
    "customers": """customer_id,phone,plan_id,segment,consent,age_band,gender,interests,device
001001,+12125550111,01,café,yes,25-34,female,"café, running",Android
1002,+16465550112,2,,yes,,,,
1003,+12125550113,2,café,yes,65+,male,chess,iPhone
1004,+12125550114,2,,no,Under 18,,,""",
    "segments": """segment_id,customer_id
café,001001
café,1003
09,1002""",
    "advertisers": CLEAN["advertisers"],
    "stores": """store_id,advertiser_id,name,latitude,longitude,address,phone,active
051,05,Crêperie Zoé Nord,40.8011,-73.9601,"1 Rue, B",+12125550190,yes
62,6,Depot,40.7001,-74.0101,,,no""",
    "campaigns": """campaign_id,advertiser_id,name,monthly_budget,total_budget,frequency_cap,\
frequency_days,pacing,ends_on,excluded_places,offer
0501,05,Été,1200.50,5000.25,2,7,even,2026-08-31,0071; 72,"Deux crêpes, un prix"
0502,05,Hiver,40,,,,,,,""",
    "texts": """campaign_id,text,language,weight
0501,Dos crêpes en {store},es,2
0501,"Two for one, today",en,1""",
    "bids": CLEAN["bids"],
    "visits": CLEAN["visits"].replace("08:20", "09:20"),
}


def load(table, content, *, at=NOON, dry=False, skip_bad_rows=False, **stated):
    """`table` is a name or an importer."""
    importer = IMPORTERS.get(table, table)
    content = content.encode() if isinstance(content, str) else content
    read = importer.read(content, carrier_conventions(**stated), name="file")
    return importer.load(read, Run(at, "ada", dry, skip_bad_rows))


def counts(outcome):
    return {action: count for action, count in outcome.counts.items() if count}


def faults(table, content, **options):
    """The message of each (row, column) that the import is refused for."""
    try:
        load(table, content, **options)
    except TableError as error:
        return {(problem.row, problem.column): problem.message for problem in error.problems}
    raise AssertionError("The file was imported.")


def exported(table, at=NOON):
    importer = IMPORTERS.get(table, table)
    return "".join(csv_chunks(importer.header, importer.export_rows(at=at)))


def everything():
    return {table: exported(table) for table in IMPORTERS}
