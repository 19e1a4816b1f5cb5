from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command

from allocation.decisions.models import Decision
from common import limits
from customers.models import Presence, Visit
from tests import factories
from tests.factories import NOON

STAY = """customer_id,phone,time,lat,lon,accuracy,place_id
ann,,2026-03-10 11:55,,,,mall
,212-555-0142,2026-03-10 11:50,40.758,-73.9855,10,
"""


@pytest.fixture
def load(carrier, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("django.utils.timezone.now", lambda: NOON)
    factories.place(external_id="mall")
    factories.customer(external_id="ann", phone="+12125550142")
    factories.campaign()

    def run(text):
        (tmp_path / "past.csv").write_text(text)
        call_command("import_sightings", tmp_path / "past.csv")
        return capsys.readouterr().out

    return run


def test_past_sightings_become_history_once_and_never_an_ad(load):
    assert "New visits: 1." in load(STAY)
    assert "New visits: 0." in load(STAY)
    assert Visit.objects.get().at == NOON - timedelta(minutes=5)
    assert not Decision.objects.exists()
    assert not Presence.objects.exists()


def test_those_without_consent_and_those_too_old_are_counted_and_dropped(load):
    factories.customer(external_id="bob", location_consent=False)
    rows = "bob,2026-03-10 11:50,mall\nbob,2026-03-10 11:55,mall\nann,2025-03-10 11:50,mall\n"
    assert "coarse: 2; older than visits are kept: 1" in load("customer,time,place\n" + rows)
    assert not Visit.objects.exists()


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("ann,,2026-03-10 09:00,95,-120,,", "between -90 and 90"),
        ("ann,,2026-03-10 09:00,-73.9855,40.758,,", "swapped"),
        ("ann,,2026-03-10 09:00,,,,", "Give a place_id"),
        ("ann,,2026-03-10 09:00,,,,moon", "not a known place"),
        ("ann,,2026-03-10 12:30,,,,mall", "future"),
        (",12,2026-03-10 09:00,,,,mall", "too few"),
        (",,2026-03-10 09:00,,,,mall", "Give a customer_id"),
    ],
)
def test_a_bad_row_is_named_and_the_rest_are_loaded(load, row, fault):
    with pytest.raises(CommandError, match=f"row 4.*{fault}"):
        load(STAY + row)
    assert Visit.objects.count() == 1


@pytest.mark.parametrize("who", ["zed,", ",+12125559999"])
def test_a_stranger_is_counted_and_is_no_error(load, who):
    summary = load(STAY + f"{who},2026-03-10 09:00,,,,mall")
    assert "New visits: 1." in summary
    assert "Strangers' sightings: 1." in summary


@pytest.mark.parametrize("header", ["time,place_id", "customer_id,time,latitude"])
def test_a_file_must_say_who_and_where(load, header):
    with pytest.raises(CommandError, match="It needs"):
        load(header)


def test_a_file_past_the_limit_is_refused_whole(load, monkeypatch):
    monkeypatch.setattr(limits, "SIGHTINGS_PER_FILE", 1)
    with pytest.raises(CommandError, match="more than 1 rows"):
        load(STAY)
    assert not Visit.objects.exists()


def at_the_mall(*rows):
    lines = (f"{who},2026-03-10 {time},mall\n" for who, time in map(str.split, rows))
    return "customer,time,place\n" + "".join(lines)


@pytest.mark.parametrize("late", ["bob", "stranger"])
def test_a_straggler_in_the_next_file_ends_nobody_elses_stay(load, late):
    factories.customer(external_id="bob")
    load(at_the_mall("ann 10:58"))
    assert "New visits: 1." in load(at_the_mall(f"{late} 08:00", "ann 11:04"))


@pytest.mark.parametrize(
    "earlier", [("ann 10:45", "ann 10:55"), ("ann 09:00", "ann 09:10", "ann 11:50")]
)
def test_a_file_that_is_loaded_after_a_later_one_keeps_its_stays(load, earlier):
    load(at_the_mall("ann 11:10"))
    assert "New visits: 1." in load(at_the_mall(*earlier))
