from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

import pytest

from common.errors import Refusal
from scenarios.files import read_scenario, write_scenario
from scenarios.scenario import AdvertiserRow, BidRow, CustomerRow, PlaceRow, PlanRow
from tabular.problems import TableError
from tests.table_forms import CLEAN, SETTINGS, ZONE, cases, in_form, write_folder


def comparable(scenario):
    return replace(scenario, visits=[column.tolist() for column in vars(scenario.visits).values()])


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read_scenario(write_folder(tmp_path_factory.mktemp("clean")))


def problems_of(folder):
    with pytest.raises(TableError) as refusal:
        read_scenario(folder)
    return refusal.value.problems


def test_the_clean_files_give_the_values_written_in_them(clean):
    assert (clean.zone, clean.month, clean.slot_minutes) == (ZONE, date(2026, 3, 1), 30)
    assert clean.places[0] == PlaceRow("0071", "Marché Noël", "Market", 40.7411, -73.9897, 1250.5)
    assert clean.plans == [
        PlanRow("01", "Légère", 4, Decimal("2.5")),
        PlanRow("2", "Plus", 50, 10, 3, 1440),
    ]
    assert clean.customers[2] == CustomerRow("1003", "+12125550113", "2", "café", False)
    assert clean.advertisers[0] == AdvertiserRow(
        "05", "Crêperie Zoé", "food", 40.7415, -73.989, Decimal("1200.5"), Decimal("0.25")
    )
    assert clean.bids == [
        BidRow("05", "0071", "", 0b0011111, 480, 690, Decimal("0.6")),
        BidRow("05", "0071", "café", 0b0100000, 720, 1440, Decimal("1200.5")),
        BidRow("6", "72", "", 0b1110001, 1200, 120, Decimal("0.35")),
        BidRow("6", "", "", 0b1111111, 0, 1440, Decimal("0.1")),
    ]
    assert clean.visits.customer.tolist() == [0, 0, 2, 1, 1]
    assert clean.visits.place.tolist() == [0, 1, 1, 1, 0]
    assert (
        clean.visits.microseconds[4] == datetime(2026, 3, 9, 18, 45, tzinfo=ZONE).timestamp() * 1e6
    )


@pytest.mark.parametrize(("table", "form"), cases(CLEAN))
def test_each_form_of_each_table_gives_the_clean_result(clean, tmp_path, table, form):
    folder = write_folder(tmp_path, **{table: in_form(CLEAN[table], form)})
    assert comparable(read_scenario(folder)) == comparable(clean)


def test_references_that_lost_their_zeros_are_found(clean, tmp_path):
    folder = write_folder(
        tmp_path,
        customers=CLEAN["customers"].replace(",01,", ",1,"),
        bids=CLEAN["bids"].replace("05,0071", "5,71"),
        visits=CLEAN["visits"].replace("001001", "1001").replace("0071", "71"),
    )
    assert comparable(read_scenario(folder)) == comparable(clean)


def test_visits_at_one_time_keep_the_order_of_their_rows(tmp_path):
    rows = ["1002,72,2026-03-02 09:00", "1002,0071,2026-03-02T14:00Z"] * 20
    folder = write_folder(tmp_path, visits="\n".join(["customer_id,place_id,time", *rows]))
    assert read_scenario(folder).visits.place.tolist() == [1, 0] * 20


def test_a_written_scenario_reads_back_the_same(clean, tmp_path):
    write_scenario(clean, tmp_path)
    assert comparable(read_scenario(tmp_path)) == comparable(clean)


def test_the_problems_of_all_files_are_listed_together_and_each_once(tmp_path):
    folder = write_folder(
        tmp_path,
        places=CLEAN["places"].replace("40.7411,-73.9897", "-73.9897,40.7411"),
        plans=CLEAN["plans"] + "\n2,Plus,51,10,3,1440",
        customers=CLEAN["customers"].replace("+16465550112", "1.64656E+10") + "\n9,2125550111,2,,y",
        bids=CLEAN["bids"].replace("0.60", "-1").replace("20:00", "02:00"),
        visits=CLEAN["visits"] + "\n404,72,2026-03-01 10:00",
    )
    assert {problem[:3] for problem in problems_of(folder)} == {
        ("places.csv", 2, "latitude"),
        ("plans.csv", 4, "plan_id"),
        ("customers.csv", 3, "phone"),
        ("customers.csv", 5, "phone"),
        ("bids.csv", 2, "amount"),
        ("bids.csv", 4, "end"),
        ("visits.csv", 7, "customer_id"),
    }


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("America/New_York", "../../etc", "timezone is not valid"),
        ('"2026-03"', '"2026-13"', "month is not valid"),
        ("30", "0", "slot_minutes is not valid"),
        ('currency = "USD"', "", "currency is missing"),
        ('"USD"', '"USD"\ncountry = "XX"', "country is not valid"),
        ('"USD"', "USD", "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, old, new, cause):
    (write_folder(tmp_path) / "scenario.toml").write_text(SETTINGS.replace(old, new))
    (problem,) = problems_of(tmp_path)
    assert problem.file == "scenario.toml"
    assert cause in problem.message


def test_settings_say_what_the_files_leave_open(tmp_path):
    write_folder(
        tmp_path,
        customers=CLEAN["customers"].replace("+12125550111", "07700 900123"),
        visits="customer_id,place_id,time\n1002,72,03/04/2026 09:00",
    )
    settings = SETTINGS + 'country = "gb"\ndate_order = "dmy"'
    (tmp_path / "scenario.toml").write_text(settings, encoding="utf-16")
    scenario = read_scenario(tmp_path)
    assert scenario.customers[0].phone == "+447700900123"
    assert scenario.visits.microseconds[0] == datetime(2026, 4, 3, 9, tzinfo=ZONE).timestamp() * 1e6


def test_a_missing_file_or_folder_is_named(tmp_path):
    (write_folder(tmp_path) / "bids.csv").unlink()
    assert [problem.file for problem in problems_of(tmp_path)] == ["bids.csv"]
    with pytest.raises(Refusal, match="nowhere is not a folder"):
        read_scenario(tmp_path / "nowhere")
