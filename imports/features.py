"""A GeoJSON file as a table of places: a feature is a row, and its properties are cells."""

import io
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import IO, Any

import numpy as np
import orjson

from common import limits
from common.api.json import check_depth
from common.errors import Refusal
from places.geojson import Feature, read_features
from tabular.cells import StoredNumber, squeezed, tidy
from tabular.columns import Column, Conventions
from tabular.headers import match_columns
from tabular.problems import Problems, file_error, quoted
from tabular.reader import parse_cells
from tabular.sheets import too_many_rows, whole_text
from tabular.table import Cells, Table

_OPENING = re.compile(rb'(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*(\[[\s\0]*)?\{[\s\0]*"')
_FROM_THE_GEOMETRY = ("latitude", "longitude", "boundary")

Properties = dict[str, list[str]]  # each one's text in every feature


def is_geojson(stream: IO[bytes]) -> bool:
    stream.seek(0)
    return bool(_OPENING.match(stream.read(1024)))


def read_table(
    stream: IO[bytes], columns: Sequence[Column], conventions: Conventions, *, name: str
) -> Table:
    """It has a `boundary` column too: JSON, or None for a point."""
    _check_size(stream, name)
    text, encoding_note = whole_text(stream, name, conventions)
    features = _features(text, name)
    columns = [column for column in columns if column.name not in _FROM_THE_GEOMETRY]
    texts, notes = _texts(features, columns, conventions, name)
    if encoding_note:
        notes.append(encoding_note)
    cells = {column: Cells.holding(values) for column, values in texts.items()}
    for unparsed in cells.values():
        unparsed.texts, unparsed.values = unparsed.values, []
    numbers = np.arange(1, len(features) + 1, dtype=np.int32)
    given = frozenset([*cells, *_FROM_THE_GEOMETRY])
    table = Table(name, conventions, Problems(), numbers, given, cells, notes)
    parse_cells(table, columns)
    for column in _FROM_THE_GEOMETRY[:2]:
        table.cells[column] = Cells.holding(getattr(feature, column) for feature in features)
    table.cells["boundary"] = Cells.holding(
        feature.boundary and orjson.dumps(feature.boundary) for feature in features
    )
    for feature in features:
        if feature.fault:
            table.reject(feature.number, "geometry", feature.fault)
    return table


def _check_size(stream: IO[bytes], name: str) -> None:
    if stream.seek(0, io.SEEK_END) > limits.GEOJSON_BYTES:
        most = limits.GEOJSON_BYTES >> 20
        raise file_error(name, f"The file is larger than {most} MB. Simplify it, or split it.")


def _features(text: str, name: str) -> list[Feature]:
    try:
        features = read_features(text)
        check_depth([feature.properties for feature in features])
    except Refusal as refusal:
        raise file_error(name, refusal.detail) from None
    if len(features) > limits.CATALOG_ROWS:
        raise too_many_rows(name, limits.CATALOG_ROWS)
    return features


def _texts(
    features: list[Feature], columns: Sequence[Column], conventions: Conventions, name: str
) -> tuple[Properties, list[str]]:
    """Each column's cells, and notes on where they came from."""
    names = list(dict.fromkeys(key for feature in features for key in feature.properties))
    if len(names) > limits.TABLE_COLUMNS:
        raise file_error(name, f"It has more than {limits.TABLE_COLUMNS} properties.")
    properties = {key: [_text(each.properties.get(key)) for each in features] for key in names}
    matched = match_columns(names, columns, conventions)
    sources = {column: names[positions[0]] for column, positions in matched.items()}
    if missing := conventions.headers.keys() - sources.keys():
        raise file_error(name, f"No feature has {quoted(conventions.headers[min(missing)])}.")
    if "name" not in sources and (likely := _likely_name(properties)):
        sources["name"] = likely
    stated_id = (
        "place_id" in conventions.headers or squeezed(sources.get("place_id", "")) == "placeid"
    )
    if not stated_id and (likely := _likely_id(properties, sources.get("name"))):
        sources["place_id"] = likely

    texts = {column: properties[key] for column, key in sources.items()}
    stem = PurePath(name).stem[: limits.ID_LENGTH // 2]
    texts.setdefault("place_id", [tidy(f"{stem}-{feature.number}") for feature in features])
    texts.setdefault("name", texts["place_id"])
    notes = ["Rows are the file's features, counted from 1."]
    notes += [f"{ours} is read from {quoted(key)}." for ours, key in sources.items() if ours != key]
    if unused := [key for key in names if key not in sources.values()]:
        notes.append(f"Properties not used: {', '.join(map(quoted, unused[:20]))}.")
    return texts, notes


def _text(value: Any) -> str:
    if isinstance(value, float):
        return StoredNumber(f"{value:.10f}".rstrip("0").rstrip("."))
    return "" if value is None else tidy(str(value))


def _likely_name(properties: Properties) -> str | None:
    named = [key for key in properties if re.search("name|title|label", key, re.IGNORECASE)]
    return max(sorted(named), key=lambda key: _detail(properties[key]), default=None)


def _likely_id(properties: Properties, name: str | None) -> str | None:
    """A mere count of the features comes last, since the next file's would be the same."""

    def merit(key: str) -> tuple[bool, bool, tuple[int, int]]:
        return not _is_a_count(properties[key]), key != name, _detail(properties[key])

    keys = [key for key in properties if squeezed(key).endswith(("id", "code", "key", "ref"))]
    unique = [key for key in (*keys, name) if key and _tell_apart(properties[key])]
    return max(sorted(unique), key=merit, default=None)


def _detail(texts: list[str]) -> tuple[int, int]:
    """A district's name has more values than its borough's, and its code is the longer."""
    return len(set(texts) - {""}), sum(map(len, texts))


def _tell_apart(texts: list[str]) -> bool:
    return len({text for text in texts if 0 < len(text) <= limits.ID_LENGTH}) == len(texts)


def _is_a_count(texts: list[str]) -> bool:
    return set(texts) <= set(map(str, range(len(texts) + 1)))
