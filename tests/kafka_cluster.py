"""librdkafka's mock cluster, which speaks Kafka's protocol over TCP on loopback.

It runs on a thread of this process, and keeps only the last 5 MB of each partition.
"""

import ctypes
from ctypes import c_char_p, c_int, c_void_p

import orjson
from confluent_kafka import Consumer, Producer, TopicPartition, cimpl

TOPIC = "sightings"
BYTES_KEPT = 5 * 1024 * 1024

# The Python package does not wrap the mock's controls, but its copy of librdkafka has them.
_library = ctypes.CDLL(cimpl.__file__)


def _call(name, *arguments, returns=c_int):
    function = getattr(_library, f"rd_kafka_{name}")
    function.restype = returns
    result = function(*(each.encode() if isinstance(each, str) else each for each in arguments))
    return c_void_p(result) if returns is c_void_p else result


class Cluster:
    def __init__(self, *, brokers=1, partitions=4, linger_ms=5):
        self.partitions = partitions
        conf, error = _call("conf_new", returns=c_void_p), ctypes.create_string_buffer(200)
        _call("conf_set", conf, "log_level", "0", error, len(error))
        self._client = _call("new", 0, conf, error, len(error), returns=c_void_p)
        self._cluster = _call("mock_cluster_new", self._client, brokers, returns=c_void_p)
        self.brokers = self._control("cluster_bootstraps", returns=c_char_p).decode()
        self._control("group_initial_rebalance_delay_ms", 0)
        self._control("topic_create", TOPIC, partitions, brokers)
        self.url = f"kafka://{self.brokers}/{TOPIC}"
        # Keys are hashed as Java's producer does.
        options = {"log_level": 0, "enable.idempotence": True, "partitioner": "murmur2_random"}
        queue = {"linger.ms": linger_ms, "queue.buffering.max.messages": 0}  # 0 is no limit
        self.producer = Producer({"bootstrap.servers": self.brokers, **options, **queue})

    def __enter__(self):
        return self

    def __exit__(self, *error):
        del self.producer
        self._control("cluster_destroy")
        _call("destroy", self._client)

    def produce(self, value, **options):
        """A dict goes as JSON, and anything else as it is. `flush` sends it."""
        value = orjson.dumps(value) if isinstance(value, dict) else value
        self.producer.produce(TOPIC, value, **options)

    def flush(self):
        assert self.producer.flush(60) == 0

    def send(self, values, **options):
        for value in values:
            self.produce(value, **options)
        self.flush()

    def uncommitted(self, group="adcell"):
        """How many records lie past the group's committed offsets."""
        asker = Consumer({"bootstrap.servers": self.brokers, "group.id": group, "log_level": 0})
        try:
            named = [TopicPartition(TOPIC, number) for number in range(self.partitions)]
            return sum(
                asker.get_watermark_offsets(each, timeout=60)[1] - max(each.offset, 0)
                for each in asker.committed(named, timeout=60)
            )
        finally:
            asker.close()

    def set_down(self, broker=-1):
        """Brokers are numbered from 1. By default, all of them."""
        self._control("broker_set_down", broker)

    def set_up(self, broker=-1):
        self._control("broker_set_up", broker)

    def set_leader(self, partition, broker):
        self._control("partition_set_leader", TOPIC, partition, broker)

    def set_coordinator(self, broker, group="adcell"):
        self._control("coordinator_set", "group", group, broker)

    def set_delay(self, broker, milliseconds):
        self._control("broker_set_rtt", broker, milliseconds)

    def set_topic_error(self, code):
        self._control("topic_set_error", TOPIC, code)

    def advertise(self, port, broker=1):
        """Have clients come back to this port, and not to the broker's own."""
        self._control("broker_set_host_port", broker, "127.0.0.1", port)

    def _control(self, name, *arguments, returns=c_int):
        return _call(f"mock_{name}", self._cluster, *arguments, returns=returns)
