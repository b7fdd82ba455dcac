"""kafka-python's clients, each with those of the user's options that are meant for it."""

from __future__ import annotations

import logging
import re
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka import errors as kafka_errors
from kafka.errors import KafkaTimeoutError

from rkhm_stream.errors import InputError
from rkhm_stream.kafka.clients.options import Options, client_options
from rkhm_stream.settings.kafka import KafkaSettings

ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.%\w]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?")
SECRET_OPTIONS = ("sasl_plain_password", "ssl_password", "proxy_url", "socks5_proxy")

# Those that a user can mend, and that no retry will.
REFUSALS = (
    kafka_errors.AuthorizationError,
    kafka_errors.FencedInstanceIdError,
    kafka_errors.InvalidSessionTimeoutError,
    kafka_errors.KafkaConfigurationError,
    kafka_errors.MessageSizeTooLargeError,
    kafka_errors.SaslAuthenticationFailedError,
    kafka_errors.UnsupportedCodecError,
    kafka_errors.UnsupportedSaslMechanismError,
)
ADVICE = {
    kafka_errors.AuthorizationError: "Grant the rights that docs/service.md lists",
    kafka_errors.FencedInstanceIdError: "Give each member a group_instance_id of its own",
    kafka_errors.MessageSizeTooLargeError: "The topics and the client must take records of 1 MB",
    kafka_errors.UnsupportedCodecError: "Run: pip install lz4 python-snappy zstandard",
}

EVERY_CLIENT: Options = {
    "client_id": "rkhm-stream",
    "allow_auto_create_topics": False,  # they would get the wrong settings
    "bootstrap_timeout_ms": 5000,  # the service retries, and must notice SIGTERM in between
    "reconnect_backoff_max_ms": 5000,
    "metrics_enabled": False,
}
EVERY_CONSUMER: Options = {
    "fetch_max_bytes": 8 << 20,  # bounds memory under a backlog
    "fetch_max_wait_ms": 200,  # a resumed partition waits this long for the fetch in flight
}


class Unreachable(OSError):
    """Kafka does not answer, or lacks a topic. Waiting may help."""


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
        self._addresses = _addresses(brokers)

    @property
    def secrets(self) -> list[str]:
        return [self.options[name] for name in SECRET_OPTIONS if self.options.get(name)]

    def admin(self) -> Any:
        return self._connect(KafkaAdminClient, {"request_timeout_ms": 10_000}, {})

    def producer(self, **defaults: Any) -> Any:
        return self._connect(KafkaProducer, defaults, {})

    def consumer(self, group: str | None, **defaults: Any) -> Any:
        """It neither commits nor picks an offset by itself. Without `group` it joins none."""
        fixed: Options = {
            "group_id": group,
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
        }
        if group is None:
            fixed["group_instance_id"] = None
        return self._connect(KafkaConsumer, EVERY_CONSUMER | defaults, fixed)

    def explain(self, error: Exception) -> InputError | Unreachable:
        """Turn an error of kafka-python into a sentence, as a refusal or as an outage."""
        cause = str(error)
        for secret in self.secrets:
            cause = cause.replace(secret, "***")
        if not isinstance(error, REFUSALS):
            # A listener hangs up on a client that skips its TLS or SASL.
            hung_up = "socket disconnected" in cause
            hint = "; if it is up, check kafka.client.security_protocol" if hung_up else ""
            return Unreachable(f"Kafka at {self.brokers} does not answer ({cause}{hint}).")
        advice = next((text for kind, text in ADVICE.items() if isinstance(error, kind)), None)
        advice = advice or "Check the settings under kafka.client"
        return InputError(f"Kafka at {self.brokers} cannot be used ({cause}). {advice}.")

    def _connect(self, kind: Any, defaults: Options, fixed: Options) -> Any:
        options = EVERY_CLIENT | defaults | self.options | fixed
        meant = {name: value for name, value in options.items() if name in kind.DEFAULT_CONFIG}
        # A client whose start fails keeps its thread and sockets, and offers no way to close them.
        networks = []

        def network(**config: Any) -> Any:
            networks.append(kind.DEFAULT_CONFIG["kafka_client"](**config))
            # kafka-python 3.0.12 takes this option, but does not hand it to its metadata requests.
            auto_create = "allow_auto_create_topics"
            networks[-1].cluster.config[auto_create] = options[auto_create]
            return networks[-1]

        _complaint.error = None
        try:
            return kind(bootstrap_servers=self._addresses, kafka_client=network, **meant)
        except kafka_errors.KafkaError as error:
            timed_out = isinstance(error, KafkaTimeoutError)
            problem = self.explain((timed_out and _complaint.error) or error)
            for unused in networks:
                unused.close()
            raise problem from None


def _addresses(brokers: str) -> list[str]:
    addresses = [address.strip() for address in brokers.split(",")]
    for address in addresses:
        parts = ADDRESS.fullmatch(address)
        if parts is None or not 0 < int(parts["port"] or 9092) < 65_536:
            raise InputError("--brokers takes HOST:PORT, or several with commas between.")
    return addresses
