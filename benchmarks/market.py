"""Large markets: the slowest decision after an edit, and the cost of ten times the bids or fences.

bin/bench market [--campaigns 2000] [--fences 20000] [--quick]
"""

import argparse

from benchmarks.harness import PLACES, enter_throwaway_home


def main(campaigns: int, fences: int, quick: bool) -> None:
    if quick:
        campaigns, fences = 200, 2_000
    enter_throwaway_home()
    from benchmarks import live_home, market_edits, market_growth

    customers, places = (2_000, PLACES // 10) if quick else (10_000, PLACES)
    scenario, visits = live_home.load_city(customers, campaigns=campaigns, places=places)
    market_growth.measure(scenario, visits, campaigns=campaigns, fences=fences)
    live_home.build_tables()
    market_edits.measure(scenario, visits, campaigns=2 if quick else 10)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--campaigns", type=int, default=2_000)
    parser.add_argument("--fences", type=int, default=20_000, help="around stores")
    parser.add_argument("--quick", action="store_true", help="at a small size")
    main(**vars(parser.parse_args()))
