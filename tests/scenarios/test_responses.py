"""Redemptions and fees from responses.csv, in a backtest and in a replay."""

import csv
import json
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command

from allocation.redemptions.models import Redemption
from reports.audit.running import audit
from scenarios.city import City
from scenarios.files import write_scenario
from scenarios.to_engine import month_of_scenario
from tests.months import simulate
from tests.scenarios.test_backtest import FILES

ADVERTISERS = "advertiser_id,name,category,latitude,longitude,monthly_budget,success_fee"
DAYS = (2, 3, 4)


def noon(day):
    return f"2026-03-{day:02}T12:00:00+01:00"


@pytest.fixture
def small(tmp_path):
    """One customer visits at noon on three days, and `a` bids 0.50 with a fee of 2.00."""

    def write(*responses, settings="", **columns):
        files = FILES | {
            "scenario.toml": f"{FILES['scenario.toml']}\n{settings}",
            "advertisers.csv": ",".join([ADVERTISERS, *columns])
            + "\n"
            + ",".join(["a,A,food,48.8,2.3,9,2", *columns.values()]),
            "bids.csv": "advertiser_id,place_id,segment,days,start,end,amount\na,p,,,,,0.5",
            "visits.csv": "\n".join(
                ["customer_id,place_id,time", *(f"007,p,{noon(d)}" for d in DAYS)]
            ),
            "responses.csv": "\n".join(
                [
                    "customer_id,time,advertiser_id,redeemed_at",
                    *(f"007,{noon(day)},a,{redeemed}" for day, redeemed in responses),
                ]
            ),
        }
        for name, text in files.items():
            (tmp_path / name).write_text(text + "\n")
        return tmp_path

    return write


def backtest(folder, capsys, policy="greedy"):
    capsys.readouterr()
    call_command("backtest", folder, "--policy", policy, "--json")
    return json.loads(capsys.readouterr().out)["policies"][0]


def figures(result):
    return tuple(result[name] for name in ("ads_sent", "revenue", "redemptions", "fees", "income"))


@pytest.mark.long
def test_one_trip_redeems_only_the_latest_of_its_ads(db, small, capsys):
    folder = small((2, noon(6)), (3, noon(6)))

    assert figures(backtest(folder, capsys)) == (3, "1.50", 1, "2.00", "3.50")
    call_command("replay", folder, "--policy", "greedy", "--decisions", folder / "out")
    assert Redemption.objects.get().ad.day == date(2026, 3, 3)
    assert "1 redeemed, for 2.00 in fees: an income of 3.50 EUR" in capsys.readouterr().out


@pytest.mark.long
def test_a_redemption_after_the_ads_last_day_and_the_months_end_still_counts(db, small, capsys):
    folder = small((2, "2026-04-02T09:00:00+02:00"))

    assert backtest(folder, capsys)["fees"] == "2.00"
    call_command("replay", folder, "--policy", "greedy", "--decisions", folder / "out")
    assert Redemption.objects.get().fee == 2
    assert audit().faults == []


def test_a_response_to_an_ad_that_was_not_sent_is_no_redemption(small, capsys):
    folder = small((2, noon(3)), settings='floor = "0.51"')

    assert figures(backtest(folder, capsys)) == (0, "0.00", 0, "0.00", "0.00")


def test_a_rest_begins_at_the_redemption_and_not_at_the_ad(small, capsys):
    assert backtest(small((2, noon(4)), rest_days="5"), capsys)["ads_sent"] == 2


def test_a_total_budget_caps_charges_and_fees_together(small, capsys):
    folder = small((2, "2026-03-03T18:00:00+01:00"), total_budget="2.25")

    assert figures(backtest(folder, capsys)) == (2, "1.00", 1, "1.25", "2.25")


def test_a_total_budget_keeps_room_for_the_fees_of_the_ads_that_are_out(small, capsys):
    folder = small((2, noon(5)), total_budget="1.50")

    assert figures(backtest(folder, capsys)) == (1, "0.50", 1, "1.00", "1.50")


def test_a_frequency_cap_is_read_from_the_advertisers_file(small, capsys):
    assert backtest(small(frequency_cap="1", frequency_days="2"), capsys)["ads_sent"] == 2


def test_priced_sends_no_ad_that_costs_more_than_it_brings(small, capsys):
    folder = small(settings='segment_cost = "5"')

    assert backtest(folder, capsys, "priced")["ads_sent"] == 0
    assert backtest(folder, capsys, "greedy")["ads_sent"] == 3


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"settings": 'floor = "cheap"'}, "floor is not valid"),
        ({"settings": "segment_cost = -0.1"}, "segment_cost is not valid"),
        ({"settings": 'sending_start = "22:00"'}, "sending_start must be before"),
        ({"holdout_percent": "51"}, "holdout_percent"),
        ({"pacing": "slow"}, "pacing"),
        ({"frequency_cap": "2"}, "frequency_days"),
        ({"excluded_places": "nowhere"}, "nowhere"),
    ],
)
def test_a_bad_limit_is_named(small, given, message):
    with pytest.raises(CommandError, match=message):
        call_command("backtest", small(**given))


def test_a_redemption_before_its_ad_is_refused(small):
    with pytest.raises(CommandError, match=r"responses\.csv.*before it is sent"):
        call_command("backtest", small((3, noon(2))))


@pytest.fixture(scope="module")
def city():
    made = City(customers=50, places=16, campaigns=6).scenario(
        month=date(2026, 2, 1), start=date(2026, 1, 15), end=date(2026, 3, 1), responses=True
    )
    dearer = [row._replace(success_fee=5 * row.success_fee) for row in made.advertisers]
    automatic = [row._replace(more={**row.more, "bidding": "auto"}) for row in dearer[4:]]
    return replace(
        made,
        advertisers=dearer[:4] + automatic,
        plans=[plan._replace(monthly_ads=plan.monthly_ads // 5) for plan in made.plans],
    )


def priced_ads(scenario):
    month = month_of_scenario(scenario)
    return [
        (month.external_ids[ad.query.customer], ad.query.time, f"a{ad.campaign + 1}", ad.micros)
        for ad in simulate(month, "priced")
    ]


@pytest.mark.long
def test_no_decision_depends_on_an_unsent_ads_response_or_on_a_redemption_to_come(city):
    ads = priced_ads(city)
    sent, middle = {ad[:3] for ad in ads}, datetime(2026, 2, 14, 15, tzinfo=city.zone)
    of_sent = [r for r in city.responses if (r[0], r.time.timestamp(), r[2]) in sent]
    so_far = [row for row in of_sent if row.redeemed_at <= middle]

    assert 10 < len(so_far) < len(of_sent) < len(city.responses) / 2
    assert priced_ads(replace(city, responses=of_sent)) == ads
    blind = priced_ads(replace(city, responses=so_far))
    early = sum(ad[1] <= middle.timestamp() for ad in ads)
    assert blind[:early] == ads[:early]
    assert blind != ads  # it does learn from them once they have happened


@pytest.mark.django_db(transaction=True)
@pytest.mark.long
def test_a_replay_with_fees_earns_within_one_percent_of_its_backtest(city, tmp_path, capsys):
    write_scenario(city, tmp_path)
    simulated = backtest(tmp_path, capsys, "priced")

    call_command("replay", tmp_path, "--decisions", tmp_path / "out")

    with (tmp_path / "out").open() as ads:
        income = sum(Decimal(ad["charge"]) for ad in csv.DictReader(ads))
    income += sum(Redemption.objects.values_list("fee", flat=True))
    assert float(income) == pytest.approx(float(simulated["income"]), rel=0.01)
    assert Decimal(simulated["fees"]) > income / 5
    assert audit().faults == []
