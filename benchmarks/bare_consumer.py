"""The stream's baseline: it reads as `adcell consume` does, and only parses each record's JSON.

It prints a line each time that it has parsed as many records as its argument says.
"""

import sys

import django
import orjson
from confluent_kafka import Consumer
from django.conf import settings

from common import gc_tuning

django.setup()

from workflows.feed.kafka import config  # noqa: E402
from workflows.feed.kafka.client import RECORDS_AT_ONCE, SECONDS_TO_GATHER  # noqa: E402

if __name__ == "__main__":
    gc_tuning.expect_batches()
    needless = {"enable.partition.eof": False, "statistics.interval.ms": 0}
    consumer = Consumer({**config.properties(), **needless, "enable.auto.offset.store": True})
    consumer.subscribe([settings.KAFKA_TOPIC])
    in_a_round, parsed, loads = int(sys.argv[1]), 0, orjson.loads
    while True:
        records = consumer.consume(min(RECORDS_AT_ONCE, in_a_round - parsed), SECONDS_TO_GATHER)
        for record in records:
            loads(record.value())
        if (parsed := parsed + len(records)) == in_a_round:
            parsed = 0
            print(flush=True)
