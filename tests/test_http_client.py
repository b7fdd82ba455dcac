import pytest

from rkhm_stream.errors import InputError
from rkhm_stream.http_client import HttpClient
from tests.prometheus.mock import serving


@pytest.mark.parametrize("url", ["http://alerts..example", "http://a b", "http://a:0", "ftp://a"])
def test_a_url_that_no_request_could_use_is_refused_at_once(url):
    with pytest.raises(InputError, match=r"alerts\.url takes a URL"):
        HttpClient(url, "alerts.url", None)


def test_a_post_keeps_the_urls_path_parameters_and_login(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with serving(lambda _: (201, {}, "done")) as server:
        url = server.url.replace("//", "//ann:a%2Fb@") + "/token/?policy=a%26b"
        client = HttpClient(url, "alerts.url", None)
        assert client.post(b"", {}, 5) == (201, b"done")
    (request,) = server.requests
    assert (request.command, request.path) == ("POST", "/token/?policy=a%26b")
    assert request.headers["Authorization"] == "Basic YW5uOmEvYg=="
    assert "ann" not in client.url
