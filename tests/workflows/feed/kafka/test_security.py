"""TLS and SASL, with real consumers, through a front that demands them."""

from contextlib import closing

import pytest

from tests import factories
from tests.kafka_cluster import TOPIC
from tests.waiting import eventually
from tests.workflows.feed.kafka.front import Authority, Front
from tests.workflows.feed.kafka.reading import counted, fault

LOGIN = ("adcell", "hunter/2@x")
IN_ADDRESS = "adcell:hunter%2F2%40x@"


@pytest.fixture(autouse=True)
def a_sighting(mall, kafka):
    factories.customer(external_id="c1")
    kafka.send([{"customer_id": "c1", "place_id": "mall"}])


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "ours")


def address(front, scheme="kafkas", login=""):
    return f"{scheme}://{login}127.0.0.1:{front.port}/{TOPIC}"


def test_tls_with_a_client_certificate_and_scram(kafka, start_consumer, authority):
    ours = authority.issue("client", password="opens-the-key")
    demands = {"client_authority": authority.certificate, "login": LOGIN}
    with closing(Front(kafka, identity=authority.issue("broker"), **demands)) as front:
        consumer = start_consumer(
            address(front, login=IN_ADDRESS),
            ADCELL_KAFKA_CA=authority.certificate,
            ADCELL_KAFKA_CERTIFICATE=ours.certificate,
            ADCELL_KAFKA_PRIVATE_KEY=ours.key,
            ADCELL_KAFKA_KEY_PASSWORD="opens-the-key",
        )
        eventually(lambda: counted("accepted"))

    assert front.mechanisms == {"SCRAM-SHA-512"}
    assert "hunter" not in consumer.log() and "opens-the-key" not in consumer.log()


@pytest.mark.parametrize("mechanism", ["plain", "scram-sha-256"])
def test_the_other_mechanisms(kafka, start_consumer, mechanism):
    with closing(Front(kafka, login=LOGIN)) as front:
        start_consumer(address(front, "kafka", IN_ADDRESS), ADCELL_KAFKA_SASL=mechanism)
        eventually(lambda: counted("accepted"))

    assert front.mechanisms == {mechanism.upper()}


def test_a_wrong_password_is_named_and_not_shown(kafka, start_consumer):
    with closing(Front(kafka, login=LOGIN)) as front:
        consumer = start_consumer(address(front, "kafka", "adcell:hunter3@"))
        shown = eventually(fault)

    assert "The user or password is wrong" in shown
    assert "hunter" not in shown + consumer.log()
    assert not counted("accepted")


@pytest.mark.parametrize("flaw", ["another authority", "another host"])
def test_a_broker_with_a_bad_certificate_is_refused(
    kafka, start_consumer, authority, tmp_path, flaw
):
    if flaw == "another authority":
        identity = Authority(tmp_path / "theirs").issue("broker")
    else:
        identity = authority.issue("broker", address="127.0.0.2")
    with closing(Front(kafka, identity=identity)) as front:
        start_consumer(address(front), ADCELL_KAFKA_CA=authority.certificate)

        assert "certificate verify failed" in eventually(fault)
    assert not counted("accepted")
