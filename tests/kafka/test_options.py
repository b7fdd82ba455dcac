import sys
import threading

import pytest
from kafka.errors import OutOfOrderSequenceNumberError, UnsupportedCodecError

from rkhm_stream.demo.broker import free_port
from rkhm_stream.errors import InputError
from rkhm_stream.kafka.clients.errors import Unreachable
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.options import client_options
from rkhm_stream.kafka.clients.topics import Target, Topics
from rkhm_stream.settings.kafka import KafkaSettings
from tests.brokers import wait_for

SASL = {"security_protocol": "SASL_SSL", "sasl_mechanism": "PLAIN", "sasl_plain_username": "me"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"session.timeout.ms": 1}, "Did you mean kafka.client.session_timeout_ms"),
        ({"session_timeout_ms": "soon"}, "must be a whole number"),
        ({"enable_auto_commit": True}, "commits its own offsets"),
        ({"acks": 0}, "must be one of"),
        ({"client_dns_lookup": "default"}, "must be one of use_all_dns_ips"),
        ({"sasl_plain_password": "x"}, "need kafka.client.security_protocol"),
        (SASL, "sasl_plain_password is needed"),
        ({**SASL, "sasl_plain_password": "${env:RKHM_UNSET}"}, "RKHM_UNSET is not set"),
        ({**SASL, "sasl_plain_password": "${file:no-such-secret}"}, "cannot be read"),
        ({"security_protocol": "SSL", "ssl_cafile": __file__}, "ssl_cafile cannot be loaded"),
    ],
)
def test_a_bad_client_option_is_refused_before_any_connection(options, message):
    with pytest.raises(InputError, match=message):
        client_options(options)


def test_a_password_of_digits_reaches_the_client_as_text():
    assert client_options({**SASL, "sasl_plain_password": 1234})["sasl_plain_password"] == "1234"


def test_an_option_reaches_only_the_clients_that_it_is_meant_for(broker):
    options = {"group_instance_id": "one", "linger_ms": 7, "request_timeout_ms": 9000}
    clients = Clients(broker.address, KafkaSettings(client=options))
    with clients.consumer("g") as member, clients.consumer(None) as reader:
        assert member.config["group_instance_id"] == "one"
        assert reader.config["group_instance_id"] is None
        assert reader.config["request_timeout_ms"] == 9000
    with clients.producer(linger_ms=20) as producer:
        assert producer.config["linger_ms"] == 7


def test_failed_connections_leave_no_threads_behind():
    settings = KafkaSettings(client={"bootstrap_timeout_ms": 50})
    clients, before = Clients(f"127.0.0.1:{free_port()}", settings), set(threading.enumerate())
    for _ in range(3):
        with pytest.raises(Unreachable):
            clients.admin()
    wait_for(lambda: set(threading.enumerate()) <= before, "the threads to end", seconds=20)


def test_a_missing_codec_says_what_to_install():
    problem = Clients("127.0.0.1:1", KafkaSettings()).explain(UnsupportedCodecError("zstd"))
    assert "pip install lz4 python-snappy zstandard" in str(problem)


def test_a_broker_that_answers_with_an_error_is_tried_again_and_not_called_silent():
    problem = Clients("127.0.0.1:1", KafkaSettings()).explain(OutOfOrderSequenceNumberError())
    assert isinstance(problem, Unreachable)
    assert "answered with an error ([Error 45] OutOfOrderSequenceNumberError" in str(problem)


@pytest.mark.parametrize("brokers", ["", "a:b", "kafka://127.0.0.1:9092", "127.0.0.1:99999"])
def test_a_bad_broker_address_is_refused(brokers):
    with pytest.raises(InputError, match="--brokers takes"):
        Clients(brokers, KafkaSettings())


def test_the_service_may_not_write_to_the_topic_that_it_reads():
    with pytest.raises(InputError, match="named twice"):
        Topics.of(Target("", "readings"), KafkaSettings(results_topic="readings"))


@pytest.mark.parametrize(
    ("mechanism", "module", "extra"),
    [("GSSAPI", "gssapi", "kerberos"), ("AWS_MSK_IAM", "botocore", "msk")],
)
def test_a_mechanism_without_its_library_says_what_to_install(
    mechanism, module, extra, monkeypatch
):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'rkhm-stream\[{extra}\]'"):
        client_options({"security_protocol": "SASL_SSL", "sasl_mechanism": mechanism})
