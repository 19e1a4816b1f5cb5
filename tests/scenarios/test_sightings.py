import csv
import gzip
import shutil
from datetime import date

import pytest

from scenarios.backtest import backtest
from scenarios.city import City
from scenarios.files import read_scenario, write_scenario
from scenarios.replay import replay
from scenarios.sightings import with_found_visits
from tabular.problems import TableError

MARCH = {"month": date(2026, 3, 1), "start": date(2026, 2, 27), "end": date(2026, 3, 4)}
CITY = City(customers=40, places=20, campaigns=6, chains=2, branches=3)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("city")
    write_scenario(CITY.scenario(**MARCH, signalling=True), folder)
    return folder


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written, tmp_path / "city")


def found_in(folder):
    scenario = with_found_visits(read_scenario(folder))
    visits = scenario.visits
    ids = [scenario.places[place].place_id for place in visits.place]
    return list(zip(visits.customer.tolist(), ids, visits.microseconds.tolist(), strict=True))


def rewrite(path, change):
    with path.open(newline="") as source:
        rows = [change(row) for row in csv.DictReader(source)]
    with path.open("w", newline="") as out:
        writer = csv.DictWriter(out, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def test_most_residents_are_seen_by_cell_and_most_of_their_stays_are_found(folder):
    scenario, truth = read_scenario(folder), CITY.scenario(**MARCH).visits
    assert len({row.customer_id for row in scenario.sightings}) >= 30
    assert len(set(scenario.visits.customer)) <= 8

    found, hour = found_in(folder), 3_600_000_000
    stays = list(zip(truth.customer, truth.place, truth.microseconds, strict=True))
    hits = sum(
        any((who, f"p{place + 1}") == v[:2] and 0 <= v[2] - time <= hour for v in found)
        for who, place, time in stays
    )
    assert hits / len(stays) > 0.75


@pytest.mark.long
def test_a_replay_has_the_visits_and_the_ads_of_the_backtest(folder, tmp_path, transactional_db):
    out = {name: tmp_path / name for name in ("ads", "visits", "live ads", "live visits")}
    backtest(folder=folder, policies=["greedy"], decisions=out["ads"], visits=out["visits"])
    replay(folder, policy="greedy", decisions=out["live ads"], visits=out["live visits"])
    visits = out["visits"].read_text()
    assert visits == out["live visits"].read_text()
    assert out["ads"].read_text() == out["live ads"].read_text()
    assert visits.startswith("customer_id,place_id,time")
    assert ",store-" in visits  # a stay that only a store's fence holds
    assert ",2026-02-" not in visits
    assert len(out["ads"].read_text().splitlines()) > 20


def test_sightings_need_no_visits_beside_them_and_any_table_may_be_gzipped(folder):
    by_cell = [visit for visit in found_in(folder) if visit[0] % 5]
    (folder / "visits.csv").unlink()
    for path in folder.glob("*.csv"):
        path.with_suffix(".csv.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    assert found_in(folder) == by_cell


@pytest.mark.parametrize("column", ["phone", "imsi"])
def test_a_sighting_may_name_its_customer_by_phone_or_imsi(folder, column):
    before = found_in(folder)
    rewrite(folder / "customers.csv", lambda row: row | {"imsi": "0010" + row["phone"][1:]})
    with (folder / "customers.csv").open() as source:
        names = {row["customer_id"]: row[column] for row in csv.DictReader(source)}
    rewrite(folder / "sightings.csv", lambda row: {column: names[row.pop("customer_id")]} | row)
    assert found_in(folder) == before


def test_strangers_and_unknown_cells_are_counted_and_change_nothing(folder, capsys):
    before = found_in(folder)
    with (folder / "sightings.csv").open("a") as out:
        out.write("zed,2026-03-02T12:00:00Z,1-1-1-257\nc2,2026-03-02T12:00:00Z,new-mast\n")
    assert found_in(folder) == before
    backtest(folder=folder, policies=["greedy"])
    assert "Strangers' sightings: 1. In unknown cells: 1." in capsys.readouterr().err


def test_nobody_without_consent_is_followed(folder):
    (folder / "visits.csv").unlink()
    rewrite(folder / "customers.csv", lambda row: row | {"consent": "no"})
    assert found_in(folder) == []


def test_the_scenarios_confidence_decides_how_many_stays_are_found(folder):
    usual = len(found_in(folder))
    with (folder / "scenario.toml").open("a") as out:
        out.write("stay_confidence_percent = 95\nweigh_coarse_positions = false\n")
    assert len(found_in(folder)) < 0.95 * usual
    write_scenario(read_scenario(folder), folder)
    assert read_scenario(folder).carrier["weigh_coarse_positions"] is False


def test_cells_that_no_table_lists_are_refused_with_the_cure(folder):
    (folder / "cells.csv").unlink()
    with pytest.raises(TableError, match=r"needs cells\.csv"):
        read_scenario(folder)


def test_a_place_with_no_radius_is_refused_since_no_sighting_could_fall_in_it(folder):
    rewrite(folder / "places.csv", lambda row: row | {"radius_m": ""})
    with pytest.raises(TableError, match=r"places\.csv.*Give a radius"):
        read_scenario(folder)
