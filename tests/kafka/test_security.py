import logging
import os

import pytest
from kafka.errors import RequestTimedOutError, SaslAuthenticationFailedError

from rkhm_stream.errors import InputError
from rkhm_stream.kafka.clients.errors import Unreachable
from rkhm_stream.kafka.clients.factory import Clients, _LastComplaint
from rkhm_stream.settings.kafka import KafkaSettings
from tests.kafka.gateway import PASSWORD
from tests.kafka.streams import plant


def login(gateway, **changes):
    return {
        "security_protocol": "SASL_SSL",
        "ssl_cafile": str(gateway.certificate),
        "sasl_mechanism": "PLAIN",
        "sasl_plain_username": "monitor",
        "sasl_plain_password": PASSWORD,
        **changes,
    }


def connect(gateway, **changes):
    options = login(gateway, bootstrap_timeout_ms=2000, **changes)
    Clients(gateway.address, KafkaSettings(client=options)).admin().close()


def test_every_client_logs_in_and_the_secret_shows_nowhere(site, gateway):
    site.send(plant("pump", 20))
    site.options[1] = gateway.address
    options = login(gateway, sasl_plain_password="${env:KAFKA_PASSWORD}")
    overrides = [f"kafka.client.{name}={value}" for name, value in options.items()]
    env = {**os.environ, "KAFKA_PASSWORD": PASSWORD}
    member = site.spawn(*overrides, "service.log_level=debug", env=env)
    member.await_readings(20)
    pages = [member.get(path)[1] for path in ("/", "/metrics", "/-/ready", "/api/systems")]
    member.stop()

    assert len(site.messages(site.results)) == 20
    assert "Authenticated as monitor" in member.log.read_text()
    assert PASSWORD not in "".join([*pages, member.log.read_text()])


def test_a_secret_can_come_from_a_file_that_ends_in_a_newline(gateway, tmp_path):
    (tmp_path / "secret").write_text(PASSWORD + "\r\n")
    options = login(gateway, sasl_plain_password=f"${{file:{tmp_path / 'secret'}}}")
    assert Clients(gateway.address, KafkaSettings(client=options)).secrets == [PASSWORD]


def test_a_wrong_password_is_a_refusal_and_not_an_outage(gateway):
    with pytest.raises(InputError, match="SaslAuthenticationFailed") as refusal:
        connect(gateway, sasl_plain_password="wrong-guess")
    assert "wrong-guess" not in str(refusal.value)


def test_a_last_attempt_that_runs_out_of_time_does_not_hide_the_refusal():
    complaint, refusal = _LastComplaint(), SaslAuthenticationFailedError()
    for error in (RequestTimedOutError(), refusal, RequestTimedOutError()):
        complaint.emit(logging.makeLogRecord({"args": (error,)}))
    assert complaint.error is refusal


def test_an_untrusted_certificate_is_named_as_the_cause(gateway):
    with pytest.raises(Unreachable, match="CERTIFICATE_VERIFY_FAILED"):
        connect(gateway, ssl_cafile=None)
