"""A member of the consumer group: all that talks to librdkafka. Call `config.check` first."""

import logging
import math
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import orjson
from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition
from django.conf import settings

from common.errors import Refusal
from workflows.feed.kafka import config
from workflows.feed.kafka.merging import Merger
from workflows.feed.kafka.records import written_at

RECORDS_AT_ONCE = 20_000
SECONDS_TO_GATHER = 0.05
_SECONDS_TO_CONNECT = 5  # before having no connection is a fault
_SECONDS_TO_LEAVE = 3

logger = logging.getLogger(__name__)
# librdkafka logs each failed connection, twenty times a second. `Client.fault` tells of those.
logger.addFilter(lambda record: not record.getMessage().startswith("FAIL "))


class Client:
    """Keeps the merger's partitions the same as those that the group has given it."""

    def __init__(self, merger: Merger) -> None:
        self._merger, self._topic = merger, settings.KAFKA_TOPIC
        self._paused: set[int] = set()
        self._refusal = self._last_error = self._unreachable = ""
        self._connected_at = time.monotonic()
        callbacks = {"error_cb": self._on_error, "stats_cb": self._on_statistics}
        self._consumer = Consumer({**config.properties(), **callbacks, "logger": logger})
        self._consumer.subscribe([self._topic], self._on_assign, self._on_revoke)

    @property
    def fault(self) -> str:
        """Why records may not be coming. librdkafka keeps trying by itself."""
        return self._unreachable or self._refusal

    def read(self) -> list[Message]:
        """The next records, or none after a moment. The merger learns how far they reach."""
        started = time.monotonic()
        messages = self._consumer.consume(RECORDS_AT_ONCE, SECONDS_TO_GATHER)
        partitions = self._merger.partitions
        if len(messages) < RECORDS_AT_ONCE:
            self._merger.waited(time.monotonic() - started)

        events = [message for message in messages if message.error() is not None]
        records = [each for each in messages if each.error() is None] if events else messages
        last_records = dict(zip(map(Message.partition, records), records, strict=True))
        if revoked := last_records.keys() - partitions.keys():
            records = [record for record in records if record.partition() not in revoked]
        for number, partition in partitions.items():
            if (last := last_records.get(number)) is not None:
                partition.advance((last.offset() or 0) + 1, written_at(last) or math.inf)
                self._refusal = ""
            marks = self._consumer.get_watermark_offsets(self._named([number])[0], cached=True)
            partition.end_offset = marks[1]
        for event in events:
            self._on_event(event)
        return records

    def acknowledge(self, written: dict[int, int]) -> None:
        """Let Kafka commit these offsets, by partition. All before them is in the database."""
        offsets = [
            TopicPartition(self._topic, number, offset)
            for number, offset in written.items()
            if number in self._merger.partitions
        ]
        if offsets:
            try:
                self._consumer.store_offsets(offsets=offsets)
            except KafkaException as error:
                # They have been taken from us, and their next owner will repeat some records.
                if error.args[0].code() != KafkaError._STATE:
                    raise
        self._pause_only(self._merger.too_far_ahead(self._paused))

    def close(self) -> None:
        """Commit and leave the group. With no broker, librdkafka would wait too long to do so."""

        def leave() -> None:
            with suppress(KafkaException, Refusal):
                self._consumer.close()

        leaving = threading.Thread(target=leave, daemon=True)
        leaving.start()
        leaving.join(_SECONDS_TO_LEAVE)

    def _named(self, numbers: Iterable[int]) -> list[TopicPartition]:
        """The topic's partitions with these numbers, as librdkafka takes them."""
        return [TopicPartition(self._topic, number) for number in numbers]

    def _pause_only(self, numbers: set[int]) -> None:
        """Pause the partitions with these numbers, and resume all the others."""
        if pausing := numbers - self._paused:
            self._consumer.pause(self._named(pausing))
        if resuming := self._paused - numbers:
            self._consumer.resume(self._named(resuming))
        self._paused = numbers

    def _on_assign(self, consumer: Consumer, assigned: list[TopicPartition]) -> None:
        """Give the merger the partitions that the group has just given this consumer."""
        numbers = sorted(each.partition for each in assigned)
        self._merger.add(numbers)
        if numbers:
            logger.info("Reading partitions %s of %s", numbers, self._topic)

    def _on_revoke(self, consumer: Consumer, revoked: list[TopicPartition]) -> None:
        """Take from the merger the partitions that the group has taken back."""
        numbers = {each.partition for each in revoked}
        self._pause_only(self._paused - numbers)  # or they would come back paused
        self._merger.remove(numbers)

    def _on_event(self, event: Message) -> None:
        """Act on a message that is not a record: a partition's end, or an error."""
        error, offset = event.error(), event.offset() or 0
        assert error is not None
        if error.code() == KafkaError._PARTITION_EOF:
            self._refusal = ""
            # This also passes the markers of transactions, which have offsets and are not records.
            partition = self._merger.partitions.get(event.partition() or 0)
            if partition and offset >= (partition.next_offset or 0):
                partition.advance(offset)
        elif error.code() == KafkaError._MAX_POLL_EXCEEDED:
            logger.warning("Joining the group again, after too long a wait for the database")
        elif error.code() == KafkaError._FATAL or error.fatal():
            self._on_error(error)
        else:
            self._refusal = f"Kafka does not serve the topic {self._topic}: {error.str()}"

    def _on_error(self, error: KafkaError) -> None:
        """Keep librdkafka's error to explain a lost connection, or raise it if it is fatal."""
        if error.code() == KafkaError._FATAL or error.fatal():
            raise Refusal("kafka_failed", f"The Kafka client cannot go on: {error.str()}")
        if error.code() != KafkaError._ALL_BROKERS_DOWN:  # which never says why
            self._last_error = error.str()

    def _on_statistics(self, text: str) -> None:
        """Learn from librdkafka's statistics whether a broker has been out of reach for long."""
        statistics, now = orjson.loads(text), time.monotonic()
        if not (unreachable := self._unreachable_part(statistics)):
            self._connected_at, self._unreachable, self._last_error = now, "", ""
        elif now - self._connected_at >= _SECONDS_TO_CONNECT:
            self._unreachable = f"{unreachable} {self._last_error}".strip()

    def _unreachable_part(self, statistics: dict[str, Any]) -> str:
        """A sentence on the part of the cluster that cannot be reached, or blank if all can."""
        brokers = statistics["brokers"].values()
        connected = [broker for broker in brokers if broker["state"] == "UP"]
        if not connected:
            return "No Kafka broker can be reached."
        if statistics["cgrp"]["state"] != "up":
            return "The consumer group's coordinator cannot be reached."
        # -1 is the id of a partition's missing leader, and of librdkafka's own connections too.
        ids = {broker["nodeid"] for broker in connected} - {-1}
        partitions = statistics["topics"].get(self._topic, {}).get("partitions", {})
        for number in sorted(self._merger.partitions):
            if partitions.get(str(number), {}).get("broker") not in ids:
                return f"The broker of partition {number} cannot be reached."
        return ""
