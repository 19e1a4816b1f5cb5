"""The whole product at once under `serve`, timed from a qualifying sighting to its text leaving.

bin/bench soak [--customers 1000000] [--campaigns 2000] [--fences 20000] [--seconds 120] [--quick]
"""

import argparse
import os
import socket
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from benchmarks import load, sms_centre
from benchmarks.harness import ROOT, Row, enter_throwaway_home, report, say

if TYPE_CHECKING:
    from benchmarks.soak_traffic import Result

_TARGET_SECONDS = 2


@contextmanager
def serving(env: dict[str, str]) -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "manage.py", "serve", "--port", str(port)]
    with subprocess.Popen(
        command, cwd=ROOT, env={**os.environ, **env}, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            assert server.stdout
            if not server.stdout.readline():
                raise SystemExit("AdCell did not start.")
            yield port
        finally:
            server.terminate()


def report_soak(result: "Result", segments: list[sms_centre.Segment], size: str) -> None:
    # A customer gets one ad at most, and it is their first text.
    texts: dict[str, list[sms_centre.Segment]] = {}
    for each in segments:
        if each.phone in result.ad_phones:
            texts.setdefault(each.phone, []).append(each)
    sighted_at = result.fed.sighted_at
    waits = [
        theirs[theirs[0].parts - 1].at - sighted_at[phone]
        for phone, theirs in texts.items()
        if phone in sighted_at  # and not an ad that was made while the stays were being begun
    ]
    p50, p99, worst = (load.percentile(waits, share) for share in (0.5, 0.99, 1))
    report(
        Row(
            f"Qualifying sighting to submitted text, at {result.fed.rate:,.0f} sightings a "
            f"second, with {size}",
            f"p99 {p99:.2f} s",
            "",
            f"p50 {p50:.2f} s, worst {worst:.2f} s, of {len(waits):,} ads",
            f"{_TARGET_SECONDS} s",
            met=p99 <= _TARGET_SECONDS,
        )
    )

    copies = Counter((each.phone, each.part, each.text) for each in segments)
    twice, lost = copies.total() - len(copies), len(result.charged_phones - texts.keys())
    audit = subprocess.run([sys.executable, "manage.py", "audit"], cwd=ROOT, stdout=sys.stderr)
    rebuild = f"a rebuild of {result.rebuild_seconds:.0f} s" if result.rebuild_seconds else None
    report(
        Row(
            f"The same soak: {result.fed.queries:,} queries, {result.redemptions:,} redemptions, "
            f"{result.edits:,} edits and {rebuild or 'a rebuild that did not finish'}",
            f"{twice} segments twice, {lost} ads charged and not sent",
            "",
            f"audit {'failed' if audit.returncode else 'clean'}",
            "none, and clean",
            met=bool(rebuild) and not (twice or lost or audit.returncode),
        )
    )


def main(customers: int, campaigns: int, fences: int, seconds: int, rate: int, quick: bool) -> None:
    if quick:
        customers, campaigns, fences, seconds = 10_000, 200, 2_000, 8
    enter_throwaway_home()
    from benchmarks import soak_traffic

    scenario, visits = soak_traffic.load_market(customers, campaigns=campaigns, fences=fences)
    with sms_centre.running(delay_ms=20) as centre:
        with serving(centre.env()) as port:
            say("Soaking")
            feed = soak_traffic.post_fixes(scenario, visits, port=port, seconds=seconds, rate=rate)
            result = soak_traffic.soak(feed, port=port)
        size = f"{customers:,} customers, {campaigns:,} campaigns and {fences:,} fences"
        report_soak(result, centre.segments(), size)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--customers", type=int, default=1_000_000)
    parser.add_argument("--campaigns", type=int, default=2_000)
    parser.add_argument("--fences", type=int, default=20_000, help="around stores")
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--rate", type=int, default=5_000, help="sightings a second")
    parser.add_argument("--quick", action="store_true", help="at a small size")
    main(**vars(parser.parse_args()))
