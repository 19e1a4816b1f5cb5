"""A feed and stores that go on asking, retry as clients should, and note what they were told."""

import itertools
import threading
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import requests

from tests.waiting import eventually

_CLIENTS = 3
_SECONDS_BETWEEN_REQUESTS = 0.1


class Traffic:
    def __init__(self, address, queries, *, feed_key, store_keys):
        self.decisions, self.redemptions, self.statuses = [], [], Counter()
        self._address, self._feed_key, self._store_keys = address, feed_key, store_keys
        self._queries = itertools.cycle(queries)
        self._stopping, self._abandoned = threading.Event(), threading.Event()

    def __enter__(self):
        self._pool = ThreadPoolExecutor(_CLIENTS)
        self._clients = [self._pool.submit(self._ask) for _ in range(_CLIENTS)]
        return self

    def __exit__(self, error, *details):
        if error:
            self._abandoned.set()
        self._stopping.set()
        self._pool.shutdown()
        if not error:
            self._raise_clients_errors()

    def goes_on(self):
        """Wait until more ads have been sent and redeemed."""
        enough = len(self.redemptions) + _CLIENTS + 1
        eventually(lambda: self._raise_clients_errors() or len(self.redemptions) >= enough)

    def _raise_clients_errors(self):
        for client in self._clients:
            if client.done():
                client.result()

    def _ask(self):
        while not self._stopping.wait(_SECONDS_BETWEEN_REQUESTS):
            answer = self._post("decisions", next(self._queries), self._feed_key)
            self.decisions.append(answer)
            if answer["sent"] and len(self.decisions) % 2:
                key = self._store_keys[answer["advertiser_id"]]
                body = {"ad_number": answer["ad_number"]}
                self.redemptions.append(self._post("redemptions", body, key))

    def _post(self, route, body, key):
        headers = {"Authorization": f"Bearer {key}", "Idempotency-Key": str(uuid.uuid4())}
        url = f"{self._address}/api/v1/{route}/"
        while not self._abandoned.is_set():
            try:
                answer = requests.post(url, json=body, headers=headers, timeout=60)
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
                self.statuses["cut off"] += 1
            else:
                self.statuses[answer.status_code] += 1
                if answer.status_code != 503:
                    assert answer.ok, answer.text
                    return answer.json()
            self._abandoned.wait(_SECONDS_BETWEEN_REQUESTS)
        raise TimeoutError
