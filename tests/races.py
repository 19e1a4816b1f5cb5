"""Calls made at the same moment, each on its own connection."""

import threading
from concurrent.futures import ThreadPoolExecutor

from django.db import connection


def at_once(call, arguments, *, connections=20):
    """`call(argument)` for each argument. The results are in order."""
    arguments = list(arguments)
    connections = min(connections, len(arguments))
    start = threading.Barrier(connections)

    def work(first):
        try:
            connection.ensure_connection()
            start.wait(60)
            return {row: call(arguments[row]) for row in range(first, len(arguments), connections)}
        finally:
            connection.close()

    with ThreadPoolExecutor(connections) as pool:
        results = {
            row: value for part in pool.map(work, range(connections)) for row, value in part.items()
        }
    return [results[row] for row in range(len(arguments))]
