import numpy as np
import pytest

from places import cells, resolution
from places.cell_rows import CellRow
from places.cells import Network
from places.distances import metres_between
from places.models import Cell


def masts(degrees_apart, *, latitude=40, longitude=-74, **antenna):
    """Five by five, with the middle one first."""
    steps = (0, -2, -1, 1, 2)
    return [
        CellRow(
            f"{row}/{column}",
            latitude + row * degrees_apart,
            (longitude + column * degrees_apart + 180) % 360 - 180,
            **antenna,
        )
        for row in steps
        for column in steps
    ]


def middle(rows):
    return Network.of(rows).footprints[0]


def test_a_cell_with_no_range_is_as_large_as_its_neighbours_leave_room_for():
    town, country = (middle(masts(apart))["spread_m"] for apart in (0.005, 0.05))
    assert 120 < town < 300
    assert 7 < country / town < 11


def test_a_sectors_ground_lies_ahead_of_it_and_an_all_round_cells_about_its_mast():
    facing_east, all_round = middle(masts(0.01, azimuth=90)), middle(masts(0.01))
    assert facing_east["longitude"] > -74 + 0.002
    assert facing_east["latitude"] == pytest.approx(40, abs=0.0005)
    assert metres_between(40, -74, all_round["latitude"], all_round["longitude"]) < 30


def test_a_short_range_makes_a_cell_smaller():
    assert middle(masts(0.05, range_m=300))["spread_m"] < 300


def test_masts_across_the_180th_meridian_are_neighbours():
    across = middle(masts(0.01, longitude=179.999))["spread_m"]
    assert across == pytest.approx(middle(masts(0.01))["spread_m"], rel=0.02)


def test_a_lone_mast_has_a_footprint():
    assert 500 < middle([CellRow("only", 40, -74)])["spread_m"] < 3_000


def test_the_stored_table_gives_the_footprints_that_a_backtest_works_out(db):
    rows = masts(0.01, azimuth=45)
    cells.replace_all(rows)
    stored, worked_out = cells.current_network(), Network.of(rows)
    order = [stored.rows[row.cell_id] for row in rows]
    assert stored.footprints[order].tolist() == worked_out.footprints.tolist()


def test_removing_a_cell_gives_its_ground_to_its_neighbours(db):
    rows = masts(0.01)
    cells.replace_all(rows)
    cells.delete(Cell.objects.get(external_id=rows[0].cell_id))
    stored = Cell.objects.order_by("pk").values_list("spread_m", flat=True)
    assert np.allclose(stored, Network.of(rows[1:]).footprints["spread_m"], rtol=1e-4)


def test_a_place_must_be_larger_where_the_network_is_coarser_or_the_operator_surer():
    errors = [170, 400, 830]
    assert resolution.least_radius_m(errors, confidence=0.55).tolist() == [130, 310, 850]
    assert resolution.least_radius_m(errors, confidence=0.8).tolist() == [130, 520, 1_290]
