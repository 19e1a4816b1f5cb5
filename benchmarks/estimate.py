"""How near the console's estimates, made as a month begins, come to what then happens."""

import argparse
import random
import time
from datetime import date, timedelta
from statistics import fmean, median

from benchmarks.harness import Row, enter_throwaway_home, report, say

_MONTH = date(2026, 4, 1)
_END = date(2026, 5, 1)
_HISTORY = timedelta(days=28)
_DAYS_BETWEEN_REBUILDS = 3


def main(*, quick: bool) -> None:
    from adcell_site import database
    from advertisers.models import Campaign
    from allocation.builds.rebuild import rebuild_now
    from common.months import day_bounds, start_of
    from reports.advertising.estimate import LEVELS, estimate
    from reports.period import Period
    from reports.totals import reading, refreshing
    from scenarios.city import City
    from scenarios.loading import load_scenario
    from scenarios.replay import play

    database.start()
    database.migrate()
    customers, places, count = (250, 40, 6) if quick else (2_500, 300, 40)
    city = City(customers=customers, places=places, campaigns=count, activity=0.5, seed=1)
    scenario = city.scenario(month=_MONTH, start=_MONTH - _HISTORY, end=_END)
    start, end = start_of(_MONTH, city.zone), start_of(_END, city.zone)
    load_scenario(scenario, at=start, simulated=True)
    rebuild_now(at=start)

    say("Estimating")
    campaigns, began = list(Campaign.objects.all()), time.process_time()
    estimates = [estimate(campaign, at=start).levels for campaign in campaigns]
    seconds = (time.process_time() - began) / len(campaigns)

    say("Playing the month")
    rng = random.Random(0)
    for day in Period.month_of(_MONTH).days:
        midnight, next_midnight = day_bounds(day, city.zone)
        if day.day % (10 if quick else _DAYS_BETWEEN_REBUILDS) == 0:
            rebuild_now(at=midnight)
        play(scenario, scenario.visits, start=midnight, end=next_midnight, rng=rng)
    refreshing.refresh(_MONTH, _END, at=end)

    totals = reading.by_campaign(_MONTH, _END)
    ours, plain = [], []
    for campaign, levels in zip(campaigns, estimates, strict=True):
        sent = totals.get(campaign.pk, reading.Figures()).ads
        foreseen = levels[LEVELS.index(1)].ads if levels else 0
        afforded = float(campaign.monthly_budget) / fmean(b.amount for b in campaign.bids.all())
        ours.append(abs(foreseen - sent) / max(sent, 1))
        plain.append(abs(afforded - sent) / max(sent, 1))
    report(
        Row(
            what=f"Estimate of a campaign's ads in a month ({seconds:.2f} s of CPU each)",
            measured=f"median error {median(ours):.0%}, mean {fmean(ours):.0%}",
            baseline=f"budget over mean bid: {median(plain):.0%} and {fmean(plain):.0%}",
            result=f"closer for {sum(map(float.__lt__, ours, plain))} of {len(ours)} campaigns",
            target="below the baseline",
            met=median(ours) < median(plain),
        )
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    enter_throwaway_home()
    main(quick=options.quick)
