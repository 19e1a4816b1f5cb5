"""Large markets: the slowest decision after an edit, and the cost of ten times the bids or fences.

bin/bench market [--customers 10000] [--campaigns 2000] [--fences 20000] [--wide-bids 2000]
                 [--quick]
"""

import argparse

from benchmarks.harness import PLACES, enter_throwaway_home


def main(customers: int, campaigns: int, fences: int, wide_bids: int, quick: bool) -> None:
    if quick:
        customers, campaigns, fences, wide_bids = 1_500, 100, 1_000, 100
    enter_throwaway_home()
    from benchmarks import live_home, market_edits, market_growth

    places = PLACES // 10 if quick else PLACES
    scenario, visits = live_home.load_city(customers, campaigns=campaigns, places=places)
    market_growth.measure(scenario, visits, wide_bids=wide_bids, fences=fences)
    live_home.build_tables()
    market_edits.measure(scenario, visits, campaigns=2 if quick else 10)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--customers", type=int, default=10_000)
    parser.add_argument("--wide-bids", type=int, default=2_000, help="at least 100")
    parser.add_argument("--campaigns", type=int, default=2_000)
    parser.add_argument("--fences", type=int, default=20_000, help="around stores")
    parser.add_argument("--quick", action="store_true", help="at a small size")
    main(**vars(parser.parse_args()))
