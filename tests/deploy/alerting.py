"""A real Prometheus and Alertmanager on the shipped files, and a webhook that stands for a pager.

Only addresses and waiting times differ from deploy/.
"""

import json
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.error import HTTPError
from urllib.parse import urlencode

import yaml

from rkhm_stream.demo.broker import LOOPBACK, LocalServer, free_port
from tests.brokers import wait_for
from tests.deploy.tools import DEPLOY, tool
from tests.kafka.site import DIRECT


class Alerting:
    def __init__(self, prometheus, messages, targets):
        self._prometheus, self._messages, self._targets = prometheus, messages, targets

    def watch(self, *ports):
        targets = [f"{LOOPBACK}:{port}" for port in ports]
        draft = self._targets.with_suffix(".draft")
        draft.write_text(json.dumps([{"targets": targets}]))
        draft.replace(self._targets)
        wait_for(lambda: len(self.query("up == 1")) == len(ports), "a first scrape")

    def api(self, route, **parameters):
        url = f"http://{self._prometheus.address}/api/v1/{route}?{urlencode(parameters)}"
        try:
            with DIRECT.open(url, timeout=30) as response:
                return json.load(response)["data"]
        except HTTPError as error:
            assert error.code == 503, error.read()  # still starting
            return {"result": []}

    def query(self, expression):
        return self.api("query", query=expression)["result"]

    def notifications(self, **labels):
        return notifications(self._messages, **labels)

    def await_page(self, system):
        labels = {"alertname": "RkhmAnomaly", "system": system}
        return wait_for(lambda: self.notifications(**labels), f"a page about {system}")[0]


def notifications(messages, **labels):
    """Every alert that reached the webhook, with the path that it came to."""
    return [
        alert | {"path": path}
        for path, message in list(messages)
        for alert in message["alerts"]
        if labels.items() <= alert["labels"].items()
    ]


@contextmanager
def alertmanager_alone(folder):
    """Yield it, not yet started, and the list of the messages that it sends."""
    messages = []
    with _webhook(messages) as webhook:
        yield _alertmanager(folder, webhook, {"group_interval": "1s"}), messages


@contextmanager
def alerting(folder, group_interval="1s"):
    messages, targets = [], folder / "targets.json"
    targets.write_text("[]")
    with ExitStack() as stack:
        webhook = stack.enter_context(_webhook(messages))
        route = {"group_interval": group_interval} if group_interval else {}
        alertmanager = stack.enter_context(_alertmanager(folder, webhook, route))
        prometheus = stack.enter_context(_prometheus(folder, alertmanager.address, targets))
        yield Alerting(prometheus, messages, targets)


@contextmanager
def _webhook(messages):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            messages.append((self.path, json.loads(body)))
            self.send_response(200)
            self.end_headers()

    with ThreadingHTTPServer((LOOPBACK, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{LOOPBACK}:{server.server_port}"
        finally:
            server.shutdown()


def _alertmanager(folder, webhook, route):
    config = yaml.safe_load((DEPLOY / "alertmanager/alertmanager.yml").read_text())
    config["route"] |= {"group_wait": "1s"} | route
    config["receivers"] = [
        {"name": receiver["name"], "webhook_configs": [{"url": f"{webhook}/{receiver['name']}"}]}
        for receiver in config["receivers"]
    ]
    program = tool("prometheus-alertmanager", "alertmanager")
    options = [f"--storage.path={folder / 'alertmanager'}", "--cluster.listen-address="]
    return _server(program, folder / "alertmanager.yml", config, options)


def _prometheus(folder, alertmanager, targets):
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = dict.fromkeys(config["global"], "1s")
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    config["alerting"] = {"alertmanagers": [{"static_configs": [{"targets": [alertmanager]}]}]}
    discovery = [{"files": [str(targets)], "refresh_interval": "1s"}]
    config["scrape_configs"] = [
        {"job_name": job["job_name"], "file_sd_configs": discovery}
        for job in config["scrape_configs"]
    ]
    options = [f"--storage.tsdb.path={folder / 'prometheus'}", "--rules.alert.resend-delay=1s"]
    return _server(tool("prometheus"), folder / "prometheus.yml", config, options)


def _server(program, config_file, config, options):
    config_file.write_text(yaml.safe_dump(config))
    port = free_port()
    options = [f"--config.file={config_file}", f"--web.listen-address={LOOPBACK}:{port}", *options]
    return LocalServer([program, *options], port, config_file.with_suffix(".log"))
