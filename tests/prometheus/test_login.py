"""Tokens, passwords and certificates, against a mock."""

import base64

import pytest

from rkhm_stream.demo.broker import LOOPBACK
from tests.deploy.tools import passes
from tests.prometheus.mock import failure, healthy, serving
from tests.replay.logs import replay

SECRET = "hunter2/ü"
BASIC = "Basic " + base64.b64encode(f"ann:{SECRET}".encode()).decode()
LOGINS = {
    "token": ("", ["prometheus.token=${env:TOKEN}"], "Bearer hunter2"),
    "password": ("", ["prometheus.user=ann", f"prometheus.password={SECRET}"], BASIC),
    "password in the URL": ("ann:hunter2%2F%C3%BC@", [], BASIC),
}


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("TOKEN", "hunter2\n")


def log_in(url, settings=(), *options, user="", status=0):
    given = [part for setting in settings for part in ("--set", setting)]
    source = ("--prometheus", url.replace("://", f"://{user}"), "--query", "up", "--since", "1h")
    result = replay(*source, *given, *options, status=status)
    assert "hunter2" not in result.output
    assert BASIC[6:] not in result.output
    return result


@pytest.mark.parametrize("login", LOGINS)
def test_the_login_is_sent_with_each_request_and_written_nowhere(login, tmp_path):
    user, settings, header = LOGINS[login]
    with serving() as server:
        log_in(server.url, settings, "--report", tmp_path / "report.html", user=user)
    assert {request.headers["Authorization"] for request in server.requests} == {header}
    assert "hunter2" not in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("login", LOGINS)
def test_a_refused_login_is_one_message_even_if_the_server_repeats_the_secret(login):
    user, settings, _ = LOGINS[login]
    with serving(lambda request: failure(401, f"bad {request.headers['Authorization']}")) as server:
        (line,) = log_in(server.url, settings, user=user, status=2).output.splitlines()
    assert "refused the login (401 Unauthorized: bad B" in line
    assert len(server.requests) == 1


def test_a_missing_login_is_told_from_a_wrong_one():
    with serving(lambda _: (401, {}, "Unauthorized\n")) as server:
        assert "needs a login (401 Unauthorized). Set" in log_in(server.url, status=2).stderr


def test_a_prefix_parameters_and_a_tenant_reach_the_server():
    with serving() as server:
        log_in(f"{server.url}/mimir/?key=hunter2", ["prometheus.headers.X-Scope-OrgID=plant"])
    request = server.requests[0]
    assert request.route == "/mimir/api/v1/query_range"
    assert (request.parameters["key"], request.headers["X-Scope-OrgID"]) == ("hunter2", "plant")


def test_a_redirect_is_reported_and_the_login_does_not_follow_it():
    with serving() as other:
        moved = (302, {"Location": f"{other.url}/login?key=hunter2"}, "")
        with serving(lambda _: moved) as server:
            result = log_in(server.url, LOGINS["token"][1], status=2)
    assert f"redirects to {other.url}/login." in result.stderr
    assert not other.requests


@pytest.mark.parametrize(
    ("user", "settings", "message"),
    [
        ("ann:hunter2/x@", [], "percent-encoded"),
        ("ann:1#hunter2@", [], "percent-encoded"),
        ("ann:hunter2@", ["prometheus.token=x"], "not both"),
        ("", ["prometheus.token=hunter2\nx"], "line break"),
        ("", ["prometheus.token=${env:NO_SUCH_TOKEN}"], "NO_SUCH_TOKEN is not set"),
    ],
)
def test_a_malformed_login_is_refused_before_any_request(user, settings, message):
    with serving() as server:
        assert message in log_in(server.url, settings, user=user, status=2).stderr
    assert not server.requests


def test_a_private_authority_is_trusted_only_through_its_file(tmp_path, waits):
    certificate, key = tmp_path / "ca.pem", tmp_path / "key.pem"
    subject = ("-subj", "/CN=test", "-addext", f"subjectAltName=IP:{LOOPBACK}")
    algorithm = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes")
    passes("openssl", "req", "-x509", *algorithm, *subject, "-keyout", key, "-out", certificate)
    with serving(healthy, (certificate, key)) as server:
        assert "set prometheus.ca_file" in log_in(server.url, status=2).stderr
        for file, message in [(key, "no PEM certificate"), (tmp_path / "no", "cannot be read")]:
            assert message in log_in(server.url, [f"prometheus.ca_file={file}"], status=2).stderr
        assert not server.requests
        log_in(server.url, [f"prometheus.ca_file={certificate}"])
    with serving() as plain:
        assert "not https?" in log_in(plain.url.replace("http", "https"), status=2).stderr
    assert not waits
