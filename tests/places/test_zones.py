import subprocess
import sys
from zoneinfo import ZoneInfo

import pytest
import tzfpy

from places.zones import same_clock, zone_at


@pytest.mark.parametrize(
    ("position", "zone"),
    [
        ((34.0522, -118.2437), "America/Los_Angeles"),
        ((34.0083, -118.4998), "America/Los_Angeles"),  # the end of a pier
        ((33.4484, -112.074), "America/Phoenix"),
        ((40.0, -73.5), "America/New_York"),  # at sea, where a ship's zone has no daylight saving
        ((56.5, 1.2), "Europe/London"),  # a platform, 200 km out
        ((-16.8, 180), "Pacific/Fiji"),
        ((30, -42), "Etc/GMT+3"),
        ((0, 0), "Etc/GMT+0"),
        ((45, -180), "Etc/GMT+12"),
        ((90, 180), "Etc/GMT-12"),
    ],
)
def test_a_position_has_its_own_zone_or_the_nearest_coasts(position, zone):
    assert ZoneInfo(zone_at(*position)).key == zone


def test_the_installed_rules_know_every_zone_on_the_map():
    assert all(map(ZoneInfo, tzfpy.timezonenames()))


def test_zones_are_compared_by_their_clocks_all_year_round():
    assert same_clock("America/New_York", "America/Toronto")
    assert not same_clock("America/Denver", "America/Phoenix")
    assert not same_clock("Europe/London", "UTC")


@pytest.mark.long
def test_starting_a_process_does_not_load_the_map():
    code = (
        "import django, sys; django.setup(); import adcell_site.urls, places.zones; "
        "sys.exit('tzfpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
