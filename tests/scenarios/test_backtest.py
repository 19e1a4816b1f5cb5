import csv
import json
from collections import Counter
from datetime import date, datetime
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command
from PIL import Image

from allocation.engine.policies import ALL_POLICIES
from scenarios.city import City
from scenarios.files import write_scenario

FILES = {
    "scenario.toml": 'timezone = "Europe/Paris"\nmonth = "2026-03"\n'
    'slot_minutes = 30\ncurrency = "EUR"',
    "places.csv": "place_id,name,category,latitude,longitude,radius_m\np,Park,park,48.8,2.3,100",
    "plans.csv": "plan_id,name,monthly_ads,discount_percent\nthree,Three,3,5",
    "customers.csv": "customer_id,phone,plan_id,segment,consent\n"
    "no,+12125550101,three,,no\n007,+12125550102,three,,yes",
    "advertisers.csv": "advertiser_id,name,category,latitude,longitude,monthly_budget\n"
    "a,A,food,48.8,2.3,0.625\nb,B,food,48.8,2.3,9",
    "bids.csv": "advertiser_id,place_id,segment,days,start,end,amount\na,p,,,,,0.5\nb,,,,,,0.1",
    "visits.csv": """customer_id,place_id,time
007,p,2026-03-02T07:59:00+01:00
no,p,2026-03-02T09:00:00+01:00
007,p,2026-03-02T09:00:00.123457+01:00
007,p,2026-03-02T09:29:00+01:00
007,p,2026-03-29T06:00:00Z
007,p,2026-03-30T12:00:00+02:00
007,p,2026-03-31T12:00:00+02:00""",
}


@pytest.fixture
def backtest(tmp_path, monkeypatch, capsys):
    """Any use of the database fails these tests, since none of them asks for it."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small").mkdir()
    for name, text in FILES.items():
        (tmp_path / "small" / name).write_text(text + "\n")

    def run(line):
        call_command("backtest", *line.split())
        return capsys.readouterr().out

    return run


def test_what_the_files_hold_to_no_effect_is_noted(backtest, tmp_path, capsys):
    (tmp_path / "small/bids.csv").write_text(FILES["bids.csv"] + "\nb,,any,,,,0.2")
    (tmp_path / "small/plans.csv").write_text(
        "plan_id,name,monthly_ads,discount_percent,Daily cap" + "\nthree,Three,3,5,1" * 2
    )
    (tmp_path / "small/scenario.toml").write_text(FILES["scenario.toml"] + '\nflor = "0.2"')
    call_command("backtest", "small", "--policy", "greedy")
    assert capsys.readouterr().err.splitlines()[:4] == [
        'scenario.toml: Keys not used: "flor".',
        'plans.csv: Columns not used: "Daily cap".',
        "plans.csv: Row 3 repeats row 2, and is skipped.",
        'bids.csv: No customer in the scenario has the segment "any".',
    ]


def test_the_decisions_keep_to_consent_hours_slots_budgets_and_caps(backtest, tmp_path):
    backtest("small --policy greedy --decisions out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "time,customer_id,place_id,advertiser_id,charge",
        "2026-03-02T09:00:00.123457+01:00,007,p,a,0.50",
        "2026-03-29T08:00:00+02:00,007,p,a,0.125",
        "2026-03-30T12:00:00+02:00,007,p,b,0.10",
    ]


def test_with_no_options_it_compares_every_policy(backtest):
    header, *rows, bound = (line.split() for line in backtest("small").splitlines())
    assert header[:3] == ["Policy", "Revenue", "(EUR)"]
    assert tuple(row[0] for row in rows) == ALL_POLICIES
    # In hindsight a pays for 1.25 ads, and b for the other 1.75.
    assert ["greedy", "0.72", "0.906", "3", "7.5%", "100.0%"] in rows
    assert bound == ["hindsight", "LP", "0.80"]


def test_it_writes_json_and_a_plot(backtest, tmp_path):
    backtest("small --policy greedy --policy msvv --json out.json --plot out.png")
    written = json.loads((tmp_path / "out.json").read_text())
    assert written == json.loads(backtest("small --policy greedy --policy msvv --json"))
    greedy = written["policies"][0]
    assert (greedy["revenue"], greedy["revenue_to_date"][:2]) == ("0.725", ["0.00", "0.50"])
    with Image.open(tmp_path / "out.png") as plot:
        assert plot.format == "PNG"


@pytest.mark.long
def test_the_default_policy_keeps_every_limit_in_a_generated_city(backtest, tmp_path):
    city = City(customers=40, places=12, campaigns=6).scenario(
        month=date(2026, 3, 1), start=date(2026, 2, 20), end=date(2026, 4, 1)
    )
    write_scenario(city, tmp_path / "city")
    assert backtest("city --decisions out.csv").splitlines()[1].startswith("priced")

    with (tmp_path / "out.csv").open() as file:
        ads = list(csv.DictReader(file))
    times = [datetime.fromisoformat(ad["time"]) for ad in ads]
    assert times == sorted(times) != []
    caps = {plan.plan_id: plan.monthly_ads for plan in city.plans}
    sent = Counter(ad["customer_id"] for ad in ads)
    assert all(sent[each.customer_id] <= caps[each.plan_id] for each in city.customers)
    for each in city.advertisers:
        charges = [Decimal(ad["charge"]) for ad in ads if ad["advertiser_id"] == each.advertiser_id]
        assert sum(charges) <= each.monthly_budget


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nowhere", "nowhere"),
        ("small --policy best", "invalid choice"),
        ("small --seed -1", "--seed must be 0 or more"),
        ("small --plot out.doc", "ends in .png"),
        ("small --decisions lost/out.csv", "the folder lost does not exist"),
        ("small --json small", "small is a folder"),
        ("small --policy greedy --policy msvv --decisions out.csv", "takes one --policy"),
    ],
)
def test_bad_options_are_refused_by_name(backtest, line, message):
    with pytest.raises(CommandError, match=message):
        backtest(line)


def test_a_bad_row_is_named_and_nothing_is_written(backtest, tmp_path):
    (tmp_path / "small/bids.csv").write_text(FILES["bids.csv"] + "\nc,p,,,,,1\n")
    with pytest.raises(CommandError, match=r"bids\.csv.*4"):
        backtest("small --decisions out.csv")
    assert not (tmp_path / "out.csv").exists()
