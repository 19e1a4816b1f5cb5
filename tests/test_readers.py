"""`bin/bench readers` must reach every reader of files, and every upload must be capped."""

import ast
import sys
import tomllib
from pathlib import Path

import pytest

from benchmarks import reader_list, readers
from common import capped
from imports.importer import Importer

ROOT = Path(__file__).parents[1]
# Our own ways into a file, and the libraries' that parse one.
PARSERS = {
    *("capped.read", "opened", "read_table", "read_upload", "sheets_of", "whole_text"),
    *("csv.reader", "csv.DictReader", "gzip.GzipFile", "gzip.open", "zipfile.ZipFile"),
    *("load_workbook", "from_filelike", "from_path", "fromstring", "iterparse", "etree.parse"),
    *("shapefile.Reader", "Image.open", "read_po", "json.load", "tomllib.load", "tomllib.loads"),
}
ONLY_PASS_IT_ON = {"imports/uploads.py", "portals/console/files.py", "workflows/admin/languages.py"}
READ_NO_USERS_FILE = {"messaging/languages/sources.py", "customers/admin/forms.py"}
# tests/common/test_capped_uploads.py shows that what each of these takes is read under the cap.
TAKE_UPLOADS = {
    "imports/admin.py",
    "portals/console/campaign_form.py",
    "portals/console/files.py",
    "portals/customer/complaints.py",
    "workflows/admin/languages.py",
}


def sources():
    """Without adcell_site, which reads only files that AdCell wrote itself."""
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["mypy"]["packages"]
    for package in set(packages) - {"adcell_site"}:
        for path in (ROOT / package).rglob("*.py"):
            yield str(path.relative_to(ROOT)), path.read_text()


def parsing_functions():
    for name, code in sources():
        if name in ONLY_PASS_IT_ON | READ_NO_USERS_FILE or not any(
            f"{p}(" in code for p in PARSERS
        ):
            continue
        for function in ast.walk(ast.parse(code)):
            if isinstance(function, ast.FunctionDef):
                calls = (ast.unparse(n.func) for n in ast.walk(function) if isinstance(n, ast.Call))
                if any(call in PARSERS or call.rpartition(".")[2] in PARSERS for call in calls):
                    yield name, function.name


def importers(kind=Importer):
    for subclass in kind.__subclasses__():
        if not subclass.__name__.startswith("_") and "tests" not in subclass.__module__:
            yield from (subclass, *importers(subclass))


@pytest.mark.long
def test_the_benchmark_reaches_every_reader(carrier, tmp_path, monkeypatch):
    called, used = set(), set()

    def note(frame, event, argument):
        called.add(code := frame.f_code)
        if code is Importer.load.__code__:
            used.add(type(frame.f_locals["self"]))

    monkeypatch.setattr(capped, "read", readers.read_here)
    reader_list.store_what_files_name()
    for reader in reader_list.READERS:
        (path := tmp_path / "file").write_bytes(reader.make(2))
        tracer = sys.gettrace()
        sys.settrace(note)
        try:
            reader.read(path)
        finally:
            sys.settrace(tracer)
    reached = {(code.co_filename.removeprefix(f"{ROOT}/"), code.co_name) for code in called}
    assert set(parsing_functions()) - reached == set()
    assert set(importers()) - used == set()


@pytest.mark.parametrize(
    ("large", "met"), [((1.1, 12_000), True), ((1.3, 1_000), False), ((0.1, 13_000), False)]
)
def test_a_row_misses_past_twelve_times_the_time_or_the_memory(large, met):
    assert readers.verdict("", readers.Cost(0.1, 1_000), readers.Cost(*large)).met is met


def test_no_page_takes_uploads_unnoticed():
    taking = {name for name, code in sources() if "request.FILES" in code}
    assert taking - {"common/repeats.py"} == TAKE_UPLOADS
