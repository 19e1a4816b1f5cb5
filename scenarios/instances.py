"""Instance files for `solve`: the paper's problem, with known probabilities, as JSON."""

import json
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from allocation.engine.lp.problem import Problem
from allocation.engine.paper.instance import Instance
from common.errors import Refusal

_MAX_FILE_BYTES = 500 * 2**20
_MAX_NUMBER = 1e15
_MAX_TABLE_CELLS = 10**8
_ROUNDING = 1e-9  # by which probabilities that were meant to add up to 1 may pass it


class _Query(NamedTuple):
    customer: int
    time: float
    probability: float
    bids: list[tuple[int, float]]


def read_instance(path: Path) -> Instance:
    try:
        if path.stat().st_size > _MAX_FILE_BYTES:
            _refuse(str(path), f"is larger than {_MAX_FILE_BYTES // 2**20} MB")
        document = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except OSError as error:
        _refuse(str(path), f"cannot be read: {error.strerror}")
    except (ValueError, RecursionError) as error:
        _refuse(str(path), f"is not valid JSON: {error}")
    return parse_instance(document)


def parse_instance(document: Any) -> Instance:
    if not isinstance(document, dict):
        _refuse("The instance", "must be an object with advertisers, customers and queries")
    budgets = _limits(document, "advertisers", "budget")
    capacities = _limits(document, "customers", "capacity")
    advertisers = {name: i for i, name in enumerate(budgets)}
    customers = {name: k for k, name in enumerate(capacities)}

    queries = []
    chance: dict[tuple[int, float], float] = defaultdict(float)
    for where, row in _rows(document, "queries"):
        query = _query(where, row, advertisers, customers)
        chance[query.customer, query.time] += query.probability
        if (total := chance[query.customer, query.time]) > 1 + _ROUNDING:
            whose = f"customer {row['customer']!r} at time {row['time']}"
            _refuse(f"{where}.probability", f"takes the total for {whose} to {total:.10g}, above 1")
        queries.append(query)
    queries.sort(key=lambda query: (query.customer, query.time))

    times = Counter(k for k, _ in chance)
    cells = sum(times[k] * c for k, c in enumerate(capacities.values()) if c < times[k])
    if cells > _MAX_TABLE_CELLS:
        _refuse("customers", f"need over {_MAX_TABLE_CELLS:,} DP cells (times × capacity)")
    problem = Problem.of(
        budget=list(budgets.values()),
        capacity=list(capacities.values()),
        customer=[query.customer for query in queries],
        arrivals=[query.probability for query in queries],
        bids=[query.bids for query in queries],
    )
    return Instance(problem, np.array([query.time for query in queries], np.float64))


def _limits(document: dict[str, Any], table: str, key: str) -> dict[str, float]:
    limits: dict[str, float] = {}
    for where, row in _rows(document, table):
        name = _id(row, where, "id")
        if name in limits:
            _refuse(f"{where}.id", f"repeats {name!r}")
        limit = _field(row, where, key)
        limits[name] = np.inf if limit is None else _number(limit, f"{where}.{key}")
        if key == "capacity" and limit is not None and limit % 1:
            _refuse(f"{where}.{key}", f"must be a whole number, not {limit}")
    return limits


def _query(
    where: str, row: dict[str, Any], advertisers: dict[str, int], customers: dict[str, int]
) -> _Query:
    customer = _id(row, where, "customer")
    if customer not in customers:
        _refuse(f"{where}.customer", f"is the unknown customer {customer!r}")
    bids = _field(row, where, "bids")
    if not isinstance(bids, dict):
        _refuse(f"{where}.bids", "must be an object of amounts by advertiser id")
    for name in bids.keys() - advertisers.keys():
        _refuse(f"{where}.bids", f"names the unknown advertiser {name!r}")
    return _Query(
        customer=customers[customer],
        time=_number(_field(row, where, "time"), f"{where}.time", least=-_MAX_NUMBER),
        probability=_number(_field(row, where, "probability"), f"{where}.probability", most=1),
        bids=[(advertisers[name], _number(u, f"{where}.bids.{name}")) for name, u in bids.items()],
    )


def _rows(document: dict[str, Any], table: str) -> list[tuple[str, dict[str, Any]]]:
    if not isinstance(document.get(table), list):
        _refuse(table, "must be a list")
    rows = [(f"{table}[{n}]", row) for n, row in enumerate(document[table])]
    for where, row in rows:
        if not isinstance(row, dict):
            _refuse(where, "must be an object")
    return rows


def _field(row: dict[str, Any], where: str, key: str) -> Any:
    if key not in row:
        _refuse(f"{where}.{key}", "is missing")
    return row[key]


def _id(row: dict[str, Any], where: str, key: str) -> str:
    name = _field(row, where, key)
    if type(name) not in (str, int):
        _refuse(f"{where}.{key}", "must be text")
    return str(name)


def _number(value: Any, where: str, least: float = 0, most: float = _MAX_NUMBER) -> float:
    if type(value) not in (int, float):
        _refuse(where, f"must be a number, not {json.dumps(value):.40}")
    if value < 0 and least == 0:
        _refuse(where, f"must not be negative, but is {value}")
    if not least <= value <= most:
        _refuse(where, f"must be from {least:g} to {most:g}, not {value!s:.40}")
    return float(value)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise ValueError(f"an object repeats the key {key!r}")
    return fields


def _refuse(where: str, fault: str) -> NoReturn:
    raise Refusal("bad_instance", f"{where} {fault}.")
