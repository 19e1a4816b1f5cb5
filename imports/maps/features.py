"""A map file as a table of places: a feature is a row, and its properties are cells."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import IO, Any

import numpy as np
import orjson

from common import limits
from common.api.json import check_depth
from common.errors import Refusal
from imports.maps import files
from places.geojson import Feature
from places.geometry import MOST_DOUBT
from tabular.cells import StoredNumber, loosely, squeezed, tidy
from tabular.columns import Column, Conventions
from tabular.headers import match_columns
from tabular.problems import Problems, TableError, file_error, quoted
from tabular.reader import parse_cells
from tabular.sheets import too_many_rows
from tabular.table import Cells, Table

_FROM_THE_GEOMETRY = ("latitude", "longitude", "boundary")
# In another program's file these mean something else, such as a building's floor.
_ONLY_IN_OUR_FILES = ("region", "floor", "sensitive", "advertiser_id", "store_id")
_FEATURES_NAMED = 5
_LOST_LETTER = "\ufffd"
_CONTROL = re.compile(r"(?!\s)[\0-\x1f\x7f-\x9f]")

Properties = dict[str, list[str]]  # each one's text in every feature


class MapTable(Table):
    """It has a `boundary` column too: JSON, or None for a point."""

    ids_are_guessed = False  # if so, they do not say which stored place a feature is
    without_area: Sequence[str] = ()  # by name
    left_out = 0  # how many features: those, and lines


def read_table(
    stream: IO[bytes], columns: Sequence[Column], conventions: Conventions, *, name: str
) -> MapTable:
    notes = ["Rows are the file's features, counted from 1."]
    everything = _features(stream, name, conventions, notes)
    features = [feature for feature in everything if not (feature.empty or feature.is_line)]
    features = features or everything
    columns = [column for column in columns if column.name not in _FROM_THE_GEOMETRY]
    properties = _properties(features, name)
    sources, stated_id = _sources(properties, columns, conventions, name)
    notes += [f"{ours} is read from {quoted(key)}." for ours, key in sources.items() if ours != key]
    if unused := [key for key in properties if key not in sources.values()]:
        notes.append(f"Properties not used: {', '.join(map(quoted, unused[:20]))}.")
    texts = {column: properties[key] for column, key in sources.items()}
    _fill_in(texts, features, name, notes)

    cells = {column: Cells.holding(values) for column, values in texts.items()}
    for unparsed in cells.values():
        unparsed.texts, unparsed.values = unparsed.values, []
    numbers = np.array([feature.number for feature in features], dtype=np.int32)
    given = frozenset([*cells, *_FROM_THE_GEOMETRY])
    table = MapTable(name, conventions, Problems(), numbers, given, cells, notes)
    table.ids_are_guessed = not stated_id
    parse_cells(table, columns)
    for column in _FROM_THE_GEOMETRY[:2]:
        table.cells[column] = Cells.holding(getattr(feature, column) for feature in features)
    table.cells["boundary"] = Cells.holding(
        feature.boundary and orjson.dumps(feature.boundary) for feature in features
    )

    def label(feature: Feature) -> str:
        own = _text(feature.properties.get(sources.get("name") or sources.get("place_id", "")))
        return quoted(own) if own else f"feature {feature.number}"

    for feature in features:
        if feature.fault:
            table.reject(feature.number, "geometry", f"{label(feature)}: {feature.fault}")
    if repaired := [label(feature) for feature in features if feature.repaired]:
        notes.append(
            "Boundaries repaired, such as for a ring that touches itself or a sliver, with at "
            f"most {MOST_DOUBT:.0%} of the area in doubt: {listed(repaired)}."
        )
    if mended := [label(each) for each in features if _has_controls(each, sources.values())]:
        notes.append(
            f"Features whose text had a control character, which is dropped: {listed(mended)}."
        )
    if features is not everything:
        table.without_area = [label(feature) for feature in everything if feature.empty]
        if lines := [label(each) for each in everything if each.is_line and not each.empty]:
            notes.append(f"Lines enclose no place, and are skipped: {listed(lines)}.")
        table.left_out = len(everything) - len(features)
    return table


def listed(labels: Sequence[str]) -> str:
    more = ", …" * (len(labels) > _FEATURES_NAMED)
    return f"{len(labels):,} ({', '.join(labels[:_FEATURES_NAMED])}{more})"


def _features(
    stream: IO[bytes], name: str, conventions: Conventions, notes: list[str]
) -> list[Feature]:
    try:
        features = files.read_features(stream, name, conventions, notes)
        check_depth([feature.properties for feature in features])
    except TableError:
        raise
    except Refusal as refusal:
        raise file_error(name, refusal.detail) from None
    if len(features) > limits.CATALOG_ROWS:
        raise too_many_rows(name, limits.CATALOG_ROWS)
    return features


def _properties(features: list[Feature], name: str) -> Properties:
    names = list(dict.fromkeys(key for feature in features for key in feature.properties))
    if len(names) > limits.TABLE_COLUMNS:
        raise file_error(name, f"It has more than {limits.TABLE_COLUMNS} properties.")
    return {key: [_text(each.properties.get(key)) for each in features] for key in names}


def _sources(
    properties: Properties, columns: Sequence[Column], conventions: Conventions, name: str
) -> tuple[dict[str, str], bool]:
    """The property that each column is read from, and whether the sender gave the id's."""
    names, stated = list(properties), conventions.headers
    matched = match_columns(names, columns, conventions)
    sources = {column: names[positions[0]] for column, positions in matched.items()}
    if missing := stated.keys() - sources.keys():
        raise file_error(name, f"No feature has {quoted(stated[min(missing)])}.")
    if "name" not in sources and (likely := _likely_name(properties)):
        sources["name"] = likely
    ours = squeezed(sources.get("place_id", "")) == "placeid"
    for column in () if ours else set(_ONLY_IN_OUR_FILES) - stated.keys():
        sources.pop(column, None)
    if not (ours or "place_id" in stated):
        sources.pop("place_id", None)
        if likely := _likely_id(properties, sources.get("name")):
            sources["place_id"] = likely
    return sources, ours or "place_id" in stated


def _fill_in(texts: Properties, features: list[Feature], name: str, notes: list[str]) -> None:
    """Give every feature an id and a name."""
    stem = PurePath(name).stem[: limits.ID_LENGTH // 2]
    texts.setdefault("place_id", [tidy(f"{stem}-{feature.number}") for feature in features])
    names = texts.get("name") or texts["place_id"]
    if nameless := names.count(""):
        notes.append(f"Features with no name are called by their ids: {nameless:,}.")
    if garbled := [quoted(each) for each in names if _LOST_LETTER in each]:
        notes.append(f"Names that had lost a letter, now written with ?: {listed(garbled)}.")
    texts["name"] = [
        own.replace(_LOST_LETTER, "?") or id_
        for own, id_ in zip(names, texts["place_id"], strict=True)
    ]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return StoredNumber(f"{value:.10f}".rstrip("0").rstrip("."))
    return "" if value is None else tidy(_CONTROL.sub("", str(value)))


def _has_controls(feature: Feature, keys: Iterable[str]) -> bool:
    return any(_CONTROL.search(str(feature.properties.get(key))) for key in keys)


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
    usable = (text for text in texts if 0 < len(text) <= limits.ID_LENGTH and text.isprintable())
    return len({loosely(text) for text in usable if _LOST_LETTER not in text}) == len(texts)


def _is_a_count(texts: list[str]) -> bool:
    return set(texts) <= set(map(str, range(len(texts) + 1)))
