"""Whatever is live can be backtested: the same market gives the same decisions, by both roads."""

import json
from dataclasses import replace
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command

from advertisers.models import Bid, Campaign
from allocation.decisions.models import Exposure
from allocation.engine import reasons
from allocation.engine.campaigns import CampaignLimits
from allocation.engine.simulator import Simulation
from allocation.redemptions.models import Redemption
from reports.audit.running import audit
from scenarios.files import read_scenario, write_scenario
from scenarios.scenario import RestrictedCategoryRow
from scenarios.to_engine import month_of_scenario
from tests import factories
from tests.scenarios.markets import automatic_market, market

RUNS = [
    (market, 0, "greedy"),
    (market, 2, "mirror-descent"),
    (market, 3, "paper"),
    (market, 23, "priced"),
    (automatic_market, 2, "greedy"),
    (automatic_market, 23, "priced"),
]


def run(command, folder, policy, *options):
    out = folder / f"{command}.out"
    call_command(command, folder, "--policy", policy, "--seed", "3", "--decisions", out, *options)
    return out.read_text().splitlines()


@pytest.mark.django_db(transaction=True, reset_sequences=True)
@pytest.mark.parametrize(("make", "seed", "policy"), RUNS)
@pytest.mark.long
def test_a_replay_its_backtest_and_the_backtest_of_its_export_decide_alike(
    tmp_path, make, seed, policy
):
    write_scenario(make(seed), tmp_path)

    simulated = run("backtest", tmp_path, policy, "--json", tmp_path / "json")
    live = run("replay", tmp_path, policy)
    call_command("export_scenario", tmp_path / "export", "--month", "2026-03")

    assert live == simulated and len(live) > 50
    (result,) = json.loads((tmp_path / "json").read_text())["policies"]
    fees = list(Redemption.objects.values_list("fee", flat=True))
    assert (len(fees), sum(fees)) == (result["redemptions"], Decimal(result["fees"]))
    for entry in result["lift"]:
        groups = Exposure.objects.filter(campaign__external_id=entry["campaign_id"])
        counts = [groups.filter(held_out=held).count() for held in (False, True)]
        assert counts == [entry["treated"], entry["held_out"]]
    assert audit().faults == []
    assert run("backtest", tmp_path / "export", policy) == live


@pytest.mark.django_db(transaction=True, reset_sequences=True)
@pytest.mark.long
def test_the_operators_age_and_audience_rules_hold_in_a_replay_a_backtest_and_an_export(tmp_path):
    free = market(0)
    aged = replace(free, restricted_categories=[RestrictedCategoryRow("Coffee ", 25)])
    ruled = replace(aged, carrier={**free.carrier, "min_audience": 8})
    decisions = []
    for name, scenario in {"free": free, "aged": aged, "ruled": ruled}.items():
        write_scenario(scenario, tmp_path / name)
        decisions.append(run("backtest", tmp_path / name, "greedy"))

    live = run("replay", tmp_path / "ruled", "greedy")
    call_command("export_scenario", tmp_path / "export", "--month", "2026-03")

    assert decisions[0] != decisions[1] != decisions[2] == live
    assert run("backtest", tmp_path / "export", "greedy") == live
    exported = read_scenario(tmp_path / "export")
    assert exported.carrier["min_audience"] == 8 and len(exported.bids) == Bid.objects.count()
    assert exported.restricted_categories == [("coffee", 25)]


@pytest.mark.long
def test_those_markets_meet_every_reason_and_every_limit():
    met, limits = set(), set()

    class Watched(Simulation):
        def book(self, query, result):
            met.update(result.reasons.values())
            super().book(query, result)

    for make, seed, policy in RUNS:
        Watched(month_of_scenario(make(seed))).run(policy)
        limits.update(name for row in make(seed).all_campaigns() for name in row.more)

    # A backtest drops the queries outside sending hours before their auction.
    assert met == set(reasons.CAMPAIGN_REASONS.values()) - {reasons.QUIET_HOURS}
    assert limits >= set(Campaign.LIMITS) - {"monthly_budget"}


def test_the_engine_knows_every_limit_of_a_campaign():
    # The least age is part of each bid.
    assert {*CampaignLimits._fields, "min_age"} == {*Campaign.LIMITS, "launched_on"}


def test_an_export_holds_no_real_phone_and_nobody_who_has_not_consented(db, tmp_path):
    agreed = factories.customer()
    factories.customer(text_consent=False)
    factories.store(phone="+12125550190")

    call_command("export_scenario", tmp_path / "new")

    written = "".join(path.read_text() for path in (tmp_path / "new").iterdir())
    assert agreed.phone not in written and "+12125550190" not in written
    customers = read_scenario(tmp_path / "new").customers
    assert [row.customer_id for row in customers] == [agreed.external_id]
    with pytest.raises(CommandError, match="new or empty folder"):
        call_command("export_scenario", tmp_path / "new")
    with pytest.raises(CommandError, match="not a month"):
        call_command("export_scenario", tmp_path / "other", "--month", "March")
