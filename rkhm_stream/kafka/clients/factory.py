"""kafka-python's clients, each with those of the user's options that are meant for it."""

from __future__ import annotations

import logging
import re
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka import errors as kafka_errors
from kafka.errors import KafkaTimeoutError

from rkhm_stream.errors import InputError
from rkhm_stream.kafka.clients.cluster import Cluster
from rkhm_stream.kafka.clients.errors import ADVICE, REFUSALS, Unreachable
from rkhm_stream.kafka.clients.network import Network, Observer
from rkhm_stream.kafka.clients.oauth import TokenProvider
from rkhm_stream.kafka.clients.options import Options, client_options
from rkhm_stream.settings.kafka import KafkaSettings

log = logging.getLogger(__name__)

ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.%\w]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?")
SECRET_OPTIONS = ("sasl_plain_password", "ssl_password", "proxy_url", "socks5_proxy")

EVERY_CLIENT: Options = {
    "client_id": "rkhm-stream",
    "allow_auto_create_topics": False,  # they would get the wrong settings
    "bootstrap_timeout_ms": 5000,  # the service retries, and must notice SIGTERM in between
    "request_timeout_ms": 10_000,  # how long a silent broker holds up a request
    "reconnect_backoff_max_ms": 5000,
    "metrics_enabled": False,
}
EVERY_CONSUMER: Options = {
    "fetch_max_bytes": 8 << 20,  # bounds memory under a backlog
    "fetch_max_wait_ms": 200,  # a resumed partition waits this long for the fetch in flight
}


class _LastComplaint(logging.Handler):
    """kafka-python raises a bare time-out, and only logs why: a password, a certificate."""

    error: Exception | None = None

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, Exception) and not isinstance(argument, KafkaTimeoutError):
                # The last attempt gets only the time that is left, and so often runs out of it.
                cut_short = isinstance(argument, kafka_errors.RequestTimedOutError)
                self.error = (cut_short and self.error) or argument


_complaint = _LastComplaint()
logging.getLogger("kafka.net.manager").addHandler(_complaint)


class Clients:
    """Secrets are read when this is made. A user's option wins over a method's `defaults`."""

    def __init__(self, brokers: str, settings: KafkaSettings) -> None:
        self.brokers = brokers
        self.options = client_options(settings.client)
        self.cluster = Cluster()
        self._addresses = _addresses(brokers)
        uses_tokens = self.options.get("sasl_mechanism") == "OAUTHBEARER"
        if settings.oauth.token_url and not uses_tokens:
            raise InputError("kafka.oauth needs kafka.client.sasl_mechanism: OAUTHBEARER.")
        self._tokens = TokenProvider(settings.oauth) if uses_tokens else None

    @property
    def secrets(self) -> list[str]:
        given = [self.options[name] for name in SECRET_OPTIONS if self.options.get(name)]
        return [*given, self._tokens.secret] if self._tokens and self._tokens.secret else given

    def admin(self) -> Any:
        """Its list of brokers stays fresh, so that each of them can be probed."""
        return self._connect(KafkaAdminClient, {}, {"metadata_max_age_ms": 5000}, None)

    def producer(self, observer: Observer | None = None, **defaults: Any) -> Any:
        return self._connect(KafkaProducer, defaults, {}, observer)

    def consumer(self, group: str | None, observer: Observer | None = None, **defaults: Any) -> Any:
        """It neither commits nor picks an offset by itself. Without `group` it joins none."""
        fixed: Options = {
            "group_id": group,
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            # A session leaves idle partitions out of its answers, so their ends stay unknown.
            "enable_incremental_fetch_sessions": False,
        }
        if group is None:
            fixed["group_instance_id"] = None
        return self._connect(KafkaConsumer, EVERY_CONSUMER | defaults, fixed, observer)

    def explain(self, error: Exception) -> InputError | Unreachable:
        """Turn an error of kafka-python into a sentence, as a refusal or as an outage."""
        cause = str(error)
        for secret in self.secrets:
            cause = cause.replace(secret, "***")
        if isinstance(error, REFUSALS):
            advice = next((text for kind, text in ADVICE.items() if isinstance(error, kind)), None)
            advice = advice or "Check the settings under kafka.client"
            return InputError(f"Kafka at {self.brokers} cannot be used ({cause}). {advice}.")
        passing = isinstance(error, kafka_errors.RetriableError)  # such as a time-out
        if isinstance(error, kafka_errors.BrokerResponseError) and not passing:
            return Unreachable(f"Kafka at {self.brokers} answered with an error ({cause}).")
        # A listener hangs up on a client that skips its TLS or SASL.
        hung_up = "socket disconnected" in cause
        hint = "; if it is up, check kafka.client.security_protocol" if hung_up else ""
        return Unreachable(f"Kafka at {self.brokers} does not answer ({cause}{hint}).")

    def _connect(
        self, kind: Any, defaults: Options, fixed: Options, observer: Observer | None
    ) -> Any:
        """Given several hosts, kafka-python would spend its whole deadline on a silent one."""
        options = EVERY_CLIENT | defaults | self.options | fixed
        if self._tokens:
            self._tokens.token()  # inside a login, its failure would be only a time-out
            options["sasl_oauth_token_provider"] = self._tokens
        failures: dict[str, Unreachable] = {}
        for address in self._addresses:
            try:
                client = self._bootstrap(kind, address, options, observer)
            except Unreachable as problem:
                failures[address] = problem
                continue
            if failures:
                log.warning("%s in --brokers does not answer.", ", ".join(failures))
                self._addresses = sorted(self._addresses, key=failures.__contains__)
            return client
        raise next(iter(failures.values()))

    def _bootstrap(
        self, kind: Any, address: str, options: Options, observer: Observer | None
    ) -> Any:
        meant = {name: value for name, value in options.items() if name in kind.DEFAULT_CONFIG}
        # A client whose start fails keeps its thread and sockets, and offers no way to close them.
        networks = []

        def network(**config: Any) -> Network:
            networks.append(Network(self.cluster, observer, **config))
            # kafka-python 3.0.12 takes this option, but does not hand it to its metadata requests.
            auto_create = "allow_auto_create_topics"
            networks[-1].cluster.config[auto_create] = options[auto_create]
            return networks[-1]

        _complaint.error = None
        try:
            client = kind(bootstrap_servers=address, kafka_client=network, **meant)
        except kafka_errors.KafkaError as error:
            timed_out = isinstance(error, KafkaTimeoutError)
            problem = self.explain((timed_out and _complaint.error) or error)
            for unused in networks:
                unused.close()
            raise problem from None
        client.network = networks[-1]
        return client


def _addresses(brokers: str) -> list[str]:
    addresses = [address.strip() for address in brokers.split(",")]
    for address in addresses:
        parts = ADDRESS.fullmatch(address)
        if parts is None or not 0 < int(parts["port"] or 9092) < 65_536:
            raise InputError("--brokers takes HOST:PORT, or several with commas between.")
    return addresses
