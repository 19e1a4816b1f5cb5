import csv
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command

from allocation.tables.models import TableBuild
from common.models import Carrier
from customers.models import Customer
from messaging.models import Message
from reports.audit.running import audit
from scenarios.city import City
from scenarios.files import write_scenario
from tests import factories


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A month in which the clocks change, and both caps and budgets run out."""
    city = City(customers=40, places=20, campaigns=4)
    scenario = city.scenario(month=date(2026, 3, 1), start=date(2026, 2, 8), end=date(2026, 4, 2))
    lite, plus = scenario.plans
    plans = [lite._replace(monthly_ads=9), plus._replace(daily_ads=1, min_gap_minutes=900)]
    path = tmp_path_factory.mktemp("scenario")
    write_scenario(replace(scenario, plans=plans), path)
    return path


def decisions(command, folder, out, *options):
    call_command(command, folder, "--decisions", out, *options)
    with out.open(newline="") as rows:
        return list(csv.DictReader(rows))


@pytest.mark.long
def test_greedy_sends_the_very_same_ads_in_a_replay_and_a_backtest(db, folder, tmp_path):
    live, simulated = (
        decisions(command, folder, tmp_path / f"{command}.csv", "--policy", "greedy")
        for command in ("replay", "backtest")
    )

    assert live == simulated and len(live) > 200
    assert audit().faults == []
    assert Carrier.load().simulated
    assert set(Message.objects.values_list("status", flat=True)) == {"sent"}


@pytest.mark.django_db(transaction=True)
@pytest.mark.long
def test_the_default_policy_earns_within_one_percent_in_both(folder, tmp_path):
    live, simulated = (
        sum(Decimal(row["charge"]) for row in decisions(command, folder, tmp_path / "out.csv"))
        for command in ("replay", "backtest")
    )

    assert abs(live - simulated) <= simulated / 100 and live > 0
    assert TableBuild.objects.filter(policy="priced", status="serving").get().as_of.day == 31


def test_a_database_with_customers_is_refused(db, folder, tmp_path):
    factories.customer()

    with pytest.raises(CommandError, match="not empty"):
        decisions("replay", folder, tmp_path / "out.csv")


def test_a_file_that_cannot_be_written_is_named_before_anything_is_loaded(db, folder, tmp_path):
    with pytest.raises(CommandError, match="missing"):
        decisions("replay", folder, tmp_path / "missing" / "out.csv")
    assert not Customer.objects.exists()
