"""OAUTHBEARER, with a mock token endpoint and a gateway that checks the tokens."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import pytest

from rkhm_stream.errors import InputError
from rkhm_stream.kafka.clients.errors import Unreachable
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.oauth import TokenProvider
from rkhm_stream.settings.kafka import KafkaSettings, OAuthSettings
from tests.kafka.streams import plant

SECRET = "open-sesame-9"
LOGIN = "Basic " + base64.b64encode(f"monitor:{SECRET}".encode()).decode()


class _Endpoint(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        server.forms.append(parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        token = f"granted-{len(server.forms)}"
        status = server.status if self.headers["Authorization"] == LOGIN else 401
        answer = {"error": "invalid_client", "error_description": self.headers["Authorization"]}
        if status == 200:
            server.granted.add(token)
            answer = {"access_token": token, "expires_in": server.life}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def endpoint():
    with HTTPServer(("127.0.0.1", 0), _Endpoint) as server:
        server.forms, server.granted, server.status, server.life = [], set(), 200, "3600"
        server.url = f"http://127.0.0.1:{server.server_port}/token"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def provider(endpoint, secret=SECRET):
    return TokenProvider(
        OAuthSettings(token_url=endpoint.url, client_id="monitor", client_secret=secret)
    )


def test_every_client_logs_in_with_one_token_and_no_secret_shows(site, gateway, endpoint):
    gateway.tokens = endpoint.granted
    site.send(plant("pump", 20))
    site.options[1] = gateway.address
    client = ["security_protocol=SASL_SSL", "sasl_mechanism=OAUTHBEARER"]
    oauth = [f"token_url={endpoint.url}", "client_id=monitor", f"client_secret={SECRET}"]
    member = site.spawn(
        *(f"kafka.client.{option}" for option in [*client, f"ssl_cafile={gateway.certificate}"]),
        *(f"kafka.oauth.{option}" for option in [*oauth, "scope=kafka", "extensions.pool=p-1"]),
        "service.log_level=debug",
    )
    member.await_readings(20)
    member.stop()

    assert endpoint.forms == [{"grant_type": ["client_credentials"], "scope": ["kafka"]}]
    assert b"\x01pool=p-1\x01" in gateway.logins[-1]
    assert SECRET not in member.log.read_text()
    assert "granted-1" not in member.log.read_text()


def test_a_token_is_renewed_before_it_expires_and_serves_while_the_endpoint_is_down(
    endpoint, monkeypatch
):
    monkeypatch.setattr("rkhm_stream.kafka.clients.oauth.RENEW_AFTER", 0)
    tokens = provider(endpoint)
    assert [tokens.token(), tokens.token()] == ["granted-1", "granted-2"]
    endpoint.status = 503
    assert tokens.token() == "granted-2"

    endpoint.status, endpoint.life = 200, 0
    tokens.token()
    endpoint.status = 503
    with pytest.raises(Unreachable, match=r"token endpoint .* \(status 503\)"):
        tokens.token()


def test_a_wrong_secret_is_a_refusal_that_repeats_nothing_of_the_answer(endpoint):
    with pytest.raises(InputError, match=r"\(status 401, invalid_client\)") as refusal:
        provider(endpoint, "wrong").token()
    assert "Basic" not in str(refusal.value)


@pytest.mark.parametrize(
    ("mechanism", "oauth", "message"),
    [
        ("OAUTHBEARER", {}, "kafka.oauth.token_url is needed"),
        (
            "OAUTHBEARER",
            {"token_url": "file:///t", "client_id": "a", "client_secret": "b"},
            "a URL",
        ),
        (None, {"token_url": "http://127.0.0.1:1"}, "needs kafka.client.sasl_mechanism"),
    ],
)
def test_incomplete_settings_are_refused_before_any_connection(mechanism, oauth, message):
    client = {"security_protocol": "SASL_SSL", "sasl_mechanism": mechanism} if mechanism else {}
    with pytest.raises(InputError, match=message):
        Clients("127.0.0.1:1", KafkaSettings(client=client, oauth=OAuthSettings(**oauth)))
