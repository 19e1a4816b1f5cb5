import runpy
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError, call_command

from tests.workflows.feed.kafka.front import Authority
from workflows.feed.kafka import config

PLAIN, TLS = "kafka://127.0.0.1:9092/cells", "kafkas://127.0.0.1:9093/cells"


@pytest.fixture
def configure(monkeypatch, settings):
    def with_variables(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"ADCELL_KAFKA_{name}", str(value))
        read = runpy.run_path(sys.modules["adcell_site.settings.kafka"].__file__)
        settings.KAFKA_TOPIC, settings.KAFKA_PROPERTIES = (
            read["KAFKA_TOPIC"],
            read["KAFKA_PROPERTIES"],
        )

    return with_variables


def test_brokers_group_login_and_options_reach_the_client(configure, settings):
    configure(
        URL="kafkas://ad%40cell:p@ss:1%2F@localhost:9093,127.0.0.1,[::1]:9094/net.cells-v1",
        GROUP="ads",
        START="latest",
        OPTIONS="client.rack=east session.timeout.ms=30000",
    )

    assert settings.KAFKA_TOPIC == "net.cells-v1"
    assert config.properties().items() >= {
        ("bootstrap.servers", "localhost:9093,127.0.0.1,[::1]:9094"),
        ("security.protocol", "sasl_ssl"),
        ("sasl.mechanism", "SCRAM-SHA-512"),
        ("sasl.username", "ad@cell"),
        ("sasl.password", "p@ss:1/"),
        ("group.id", "ads"),
        ("auto.offset.reset", "latest"),
        ("client.rack", "east"),
        ("session.timeout.ms", "30000"),
    }


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"URL": "http://me:hunter2@localhost/cells"}, "must start with kafka://"),
        ({"URL": "kafka://me:hunter2@localhost:9092"}, "must look like"),
        ({"URL": "kafka://me:hunter2/x@localhost/cells"}, "Percent-encode"),
        ({"URL": "kafka://hunter2@localhost/cells"}, "USER:PASSWORD@"),
        ({"URL": "kafka://me:hunter2@localhost:99999/cells"}, "bad host or port"),
        ({"URL": "kafka://localhost:9092;localhost:9093/cells"}, "commas"),
        ({"URL": "kafka://localhost/"}, "one topic"),
        ({"URL": "kafka://localhost/cells?password=hunter2"}, "one topic"),
        ({"URL": PLAIN, "CA": "ca.pem"}, "ADCELL_KAFKA_CA needs ADCELL_KAFKA_URL to start with"),
        ({"URL": TLS, "CERTIFICATE": "a.pem"}, "Set both"),
        ({"URL": PLAIN, "SASL": "plain"}, "needs USER:PASSWORD@"),
        ({"URL": "kafka://me:hunter2@localhost/cells", "SASL": "md5"}, "must be one of scram"),
        ({"URL": PLAIN, "START": "middle"}, "ADCELL_KAFKA_START must be one of"),
        ({"URL": PLAIN, "OPTIONS": "hunter2"}, "ADCELL_KAFKA_OPTIONS must be"),
    ],
)
def test_a_bad_variable_is_named_and_no_password_is_shown(configure, variables, words):
    with pytest.raises(ImproperlyConfigured, match=words) as raised:
        configure(**variables)

    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("command", ["consume", "serve"])
@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"CA": "missing.pem"}, "ADCELL_KAFKA_CA must name .* No such file"),
        ({"CA": "one.key"}, "ADCELL_KAFKA_CA must name .* It holds none"),
        ({"CERTIFICATE": "one.pem", "PRIVATE_KEY": "locked.key"}, "not a pair"),
        ({"CERTIFICATE": "locked.pem", "PRIVATE_KEY": "locked.key"}, "ADCELL_KAFKA_KEY_PASSWORD"),
        ({"OPTIONS": "enable.auto.offset.store=true"}, "cannot set enable.auto.offset.store"),
        ({"OPTIONS": "client.shelf=east"}, "No such configuration property.*client.shelf"),
    ],
)
def test_what_no_consumer_could_use_stops_the_start(
    db, configure, tmp_path, monkeypatch, command, variables, words
):
    authority = Authority(tmp_path / "files")
    authority.issue("one"), authority.issue("locked", password="hunter2")
    monkeypatch.chdir(tmp_path / "files")
    configure(URL=TLS, **variables)

    with pytest.raises(CommandError, match=words):
        call_command(command)


@pytest.mark.parametrize("command", ["consume", "serve"])
def test_the_missing_package_is_named(db, configure, monkeypatch, command):
    configure(URL=PLAIN)
    monkeypatch.setitem(sys.modules, "confluent_kafka", None)

    with pytest.raises(CommandError, match=r"adcell\[kafka\]"):
        call_command(command)


def test_consume_needs_an_address():
    with pytest.raises(CommandError, match="Set ADCELL_KAFKA_URL"):
        call_command("consume")
