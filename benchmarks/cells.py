"""Sightings by cell: in the soak, in batches, among strangers' on Kafka, and the memory of cells.

bin/bench cells [--customers 1000000] [--cells 200000] [--fences 20000] [--campaigns 2000]
                [--seconds 120] [--only ROW ...] [--wait-for FILE] [--quick]
"""

import argparse
import time
from pathlib import Path

from benchmarks.harness import enter_throwaway_home, say

_ROWS = ("soak", "batches", "stream", "memory")


def main(
    customers: int,
    cells: int,
    fences: int,
    campaigns: int,
    seconds: int,
    only: list[str],
    wait_for: Path | None,
    quick: bool,
) -> None:
    if quick:
        customers, cells, fences, campaigns, seconds = 24_000, 20_000, 2_000, 200, 6
    enter_throwaway_home()
    from benchmarks import cell_feeds, cell_memory, cell_network, soak_traffic, stream

    market = {"campaigns": campaigns, "fences": fences, "with_imsis": True}
    scenario, visits = soak_traffic.load_market(customers, **market)
    phones = cell_network.Phones(scenario, cells)
    if wait_for:
        say(f"Loaded. Waiting until there is a file {wait_for}")
        while not wait_for.exists():
            time.sleep(1)

    # Each row has customers of its own, so that none finds a stay begun or a slot used.
    fifth, size = len(visits) // 5, f"{cells:,} cells and {fences:,} fences"
    if "soak" in only:
        whole = f"{customers:,} customers, {campaigns:,} campaigns, {size}, fed cells through Kafka"
        cell_feeds.measure_soak(phones, visits[2 * fifth :], seconds=seconds, size=whole)
    cell_feeds.match_the_live_benchmark()
    if "batches" in only:
        cell_feeds.measure_batches(phones, visits[:fifth], seconds=seconds / 8, size=size)
    if "stream" in only:
        stream.measure(phones, visits[fifth : 2 * fifth], customers=customers)
    if "memory" in only:
        cell_memory.measure(cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--customers", type=int, default=1_000_000)
    parser.add_argument("--cells", type=int, default=200_000)
    parser.add_argument("--fences", type=int, default=20_000, help="around stores")
    parser.add_argument("--campaigns", type=int, default=2_000, help="in the soak")
    parser.add_argument("--seconds", type=int, default=120, help="of the soak")
    parser.add_argument("--only", nargs="+", choices=_ROWS, default=_ROWS)
    parser.add_argument("--wait-for", type=Path, help="load, then measure once this file exists")
    parser.add_argument("--quick", action="store_true", help="at a small size")
    main(**vars(parser.parse_args()))
