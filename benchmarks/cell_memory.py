"""How much a process grows when its sightings begin to name cells, until it has seen every one.

Run as a program, it is that process: it tells when it has taken positions, and then cells.
"""

import select
import subprocess
import sys

import psutil

from benchmarks.harness import ROOT, Row, report, say

_TARGET_MB = 300
_BATCH = 1_000


def measure(cells: int) -> None:
    say("Measuring the memory of the cells")
    command = [sys.executable, "-m", __name__]
    with subprocess.Popen(
        command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as child:
        size = psutil.Process(child.pid).memory_info
        child.stdout.readline()
        before = peak = size().rss
        child.stdin.write(b"\n")
        while not select.select([child.stdout], [], [], 0.005)[0]:
            peak = max(peak, size().rss)
        if not child.stdout.readline():
            raise SystemExit("The process failed.")
        after = size().rss
    added, kept = (max(peak, after) - before) / 1e6, (after - before) / 1e6
    report(
        Row(
            f"Memory that {cells:,} cells add to a process, at the peak",
            f"{added:.0f} MB",
            f"{before / 1e6:.0f} MB without them",
            f"{kept:.0f} MB are kept",
            f"{_TARGET_MB} MB",
            met=added <= _TARGET_MB,
        )
    )


def _take_positions_then_cells() -> None:
    from django.db import connection, transaction
    from django.utils import timezone

    from customers.models import Customer
    from customers.models.customer import REACHABLE
    from customers.sightings import Sighting
    from places.cells import current_network
    from places.models import Cell, Place
    from workflows.feed.sightings import take

    who = list(Customer.objects.filter(REACHABLE).values_list("external_id", flat=True)[:_BATCH])
    now = timezone.now()

    def stay(wheres: list[dict]) -> None:
        pairs, times = list(zip(who, wheres, strict=False)), (-600, -300, 0)
        with transaction.atomic():
            at = now.timestamp()
            take([Sighting(id_, "", at + ago, **to) for ago in times for id_, to in pairs], now=now)
            transaction.set_rollback(True)

    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM {Cell._meta.db_table}")
        stay(list(Place.objects.values("latitude", "longitude")[:_BATCH]))
        transaction.set_rollback(True)
    print(flush=True)
    sys.stdin.readline()
    cell_ids = list(current_network().rows)
    for start in range(0, len(cell_ids), len(who)):
        stay([{"cell_id": each} for each in cell_ids[start : start + len(who)]])
    print(flush=True)
    sys.stdin.readline()


if __name__ == "__main__":
    import django

    django.setup()
    _take_positions_then_cells()
