"""Every reader of files, each with a file of its usual size.

tests/test_readers.py fails if the product parses a file in a function that none of these reaches.
"""

import gzip
import io
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone

from advertisers import pictures
from advertisers.models import Advertiser, Campaign
from allocation.redemptions import receipts
from benchmarks import reader_files as files
from benchmarks.workbook_writers import ods, xls
from common import limits
from imports.bids import CampaignBids
from imports.importer import Importer, Run, carrier_conventions
from imports.registry import IMPORTERS
from imports.stores import AdvertiserStores
from messaging.languages import files as language_files
from places.admin.places import PlaceForm
from scenarios.files import read_scenario
from scenarios.instances import read_instance
from tabular.problems import TableError
from workflows.feed import backfill


class Reader(NamedTuple):
    what: str  # the things that are counted, and their form
    usual: int
    make: Callable[[int], bytes]
    read: Callable[[Path], object]


def store_what_files_name() -> None:
    for table in (files.plans, files.places, files.customers, files.advertisers):
        importer, content = IMPORTERS[table.__name__], files.csv(table(files.KNOWN))
        read = importer.read(content, carrier_conventions(), name="file")
        importer.load(read, Run(timezone.now(), "benchmark"))


def _upload(importer: Importer, path: Path, *, dry: bool = True) -> None:
    """Read it, and check it against what is stored, as a preview does."""
    table = importer.read_upload(path.read_bytes(), carrier_conventions(), name="file")
    if not any(importer.load(table, Run(timezone.now(), "benchmark", dry)).counts.values()):
        raise AssertionError("No row was read.")


def _own_stores(path: Path) -> None:
    _upload(AdvertiserStores(Advertiser.objects.get(external_id="A0"), 200), path)


def _own_bids(path: Path) -> None:
    _upload(CampaignBids(Campaign.objects.get(external_id="A0")), path)


_map = partial(_upload, IMPORTERS["places"])


@transaction.atomic
def _map_twice(path: Path) -> None:
    _map(path, dry=False)
    _map(path)
    transaction.set_rollback(True)


def _scribble(path: Path) -> None:
    try:
        _map(path)
    except TableError as error:
        if "crosses itself" in error.detail:
            return
    raise AssertionError("It was not refused for crossing itself.")


def _pasted(path: Path) -> None:
    form = PlaceForm.__new__(PlaceForm)  # only the admin gives it its fields
    form.cleaned_data = {"boundary": path.read_text()}
    form.clean_boundary()


def _scenario(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path) as archive:
        archive.extractall(folder)
        read_scenario(folder)


def _sightings(path: Path) -> None:
    backfill.read(path, at=timezone.now()).problems.check()


def _opened(read: Callable[[io.BytesIO], object]) -> Callable[[Path], object]:
    return lambda path: read(io.BytesIO(path.read_bytes()))


def _table(rows: Callable[[int], files.Rows], usual: int, name: str = "") -> Reader:
    read = partial(_upload, IMPORTERS[name or rows.__name__])
    what = f"{name} in OpenCelliD's layout" if name else f"{rows.__name__} in CSV"
    return Reader(what, usual, lambda count: files.csv(rows(count)), read)


def _store_list(form: str, write: Callable[[files.Rows], bytes]) -> Reader:
    what = f"of a chain's stores with hours, in {form}"
    return Reader(what, 500, lambda count: write(files.stores(count)), _own_stores)


def _photo(use: str, kind: str, most: int, read: Callable[[io.BytesIO], object]) -> Reader:
    make = partial(files.photo, kind=kind)
    return Reader(f"pixels of {use}, in {kind}", most // 10, make, _opened(read))


READERS = (
    _table(files.places, 1_000),
    _table(files.cells, 3_000),
    _table(files.opencellid, 3_000, "cells"),
    _table(files.plans, 100),
    _table(files.customers, 2_000),
    _table(files.segments, 10_000),
    _table(files.advertisers, 200),
    _table(files.stores, 500),
    _table(files.campaigns, 200),
    _table(files.texts, 60),
    _table(files.bids, 2_000),
    _table(files.visits, 10_000),
    _store_list("CSV", files.csv),
    _store_list("gzipped Windows-1252", lambda rows: gzip.compress(files.csv(rows, "cp1252"))),
    _store_list(".xlsx", files.xlsx),
    _store_list(".xls", xls),
    _store_list(".ods", ods),
    Reader("styles of a workbook", 4_000, files.styled_xlsx, _own_stores),
    Reader("bids of one campaign", 1_000, lambda n: files.csv(files.bids(n, 1)), _own_bids),
    Reader("polygons in GeoJSON", 200, lambda n: files.geojson(files.wards(n)), _map),
    Reader("pins in one KML folder", 3_000, files.kml, _map),
    Reader(
        "pins in a KMZ, imported twice",
        500,
        lambda n: files.zipped({"doc.kml": files.kml(n)}),
        _map_twice,
    ),
    Reader(
        "polygons in a shapefile",
        200,
        lambda n: files.zipped_shapefile([r] for r in files.wards(n)),
        _map,
    ),
    Reader(
        "islands with lakes in one shape",
        400,
        lambda n: files.zipped_shapefile([files.islands(n)]),
        _map,
    ),
    Reader("corners of long spikes", 2_000, lambda n: files.geojson([files.spiked(n)]), _map),
    Reader("corners of a star", 2_000, lambda n: files.geojson([files.star(n)]), _map),
    Reader(
        "corners of a self-crossing ring",
        200,
        lambda n: files.geojson([files.scribble(n + 3)]),
        _scribble,
    ),
    Reader(
        "corners of a pasted shape", 5_000, lambda n: files.geojson([files.ring(n + 3)]), _pasted
    ),
    _photo("a picture", "PNG", limits.PICTURE_PIXELS, pictures.prepare),
    _photo("a picture", "GIF", limits.PICTURE_PIXELS, pictures.prepare),
    _photo("a receipt", "JPEG", limits.RECEIPT_PIXELS, receipts.read),
    _photo("a receipt", "WEBP", limits.RECEIPT_PIXELS, receipts.read),
    Reader("strings of a language", 1_000, files.language, _opened(language_files.read_upload)),
    Reader("past sightings", 10_000, lambda n: files.csv(files.visits(n)), _sightings),
    Reader("visits of a scenario", 10_000, files.scenario, _scenario),
    Reader("queries for `solve`", 5_000, files.instance, read_instance),
)
