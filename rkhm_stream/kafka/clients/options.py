"""Checks `kafka.client` before any connection is made. No message repeats a value."""

from __future__ import annotations

import ssl
import sys
from collections.abc import Mapping
from difflib import get_close_matches
from importlib import import_module
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

from rkhm_stream.errors import InputError
from rkhm_stream.settings.secrets import resolve

Options = dict[str, Any]

DEFAULTS: Options = (
    KafkaAdminClient.DEFAULT_CONFIG | KafkaProducer.DEFAULT_CONFIG | KafkaConsumer.DEFAULT_CONFIG
)
REFUSED = {
    "bootstrap_servers": "use --brokers",
    "group_id": "use --group",
    "sasl_oauth_token_provider": "use the settings under kafka.oauth",
    "ssl_crlfile": "kafka-python 3.0 fails on any revocation list",
    **dict.fromkeys(
        ["enable_auto_commit", "transactional_id"], "the service commits its own offsets"
    ),
    **dict.fromkeys(
        [
            *("key_serializer", "value_serializer", "key_deserializer", "value_deserializer"),
            *("default_offset_commit_callback", "kafka_client", "metric_reporters", "partitioner"),
            *("partition_assignment_strategy", "selector"),
            *("socket_options", "ssl_context"),
        ],
        "it takes a Python object",
    ),
}
# The module that a mechanism needs, and how to get it.
LIBRARIES = {
    "GSSAPI": ("sspi", "pip install pywin32")
    if sys.platform == "win32"
    else ("gssapi", "pip install 'rkhm-stream[kerberos]', which on Debian needs libkrb5-dev"),
    "AWS_MSK_IAM": ("botocore", "pip install 'rkhm-stream[msk]'"),
}
CHOICES: dict[str, tuple[object, ...]] = {
    "acks": ("all", -1, 1),  # with 0, a lost output would count as delivered
    "auto_offset_reset": ("earliest", "latest"),
    "client_dns_lookup": ("use_all_dns_ips", "resolve_canonical_bootstrap_servers_only"),
    "compression_type": ("gzip", "snappy", "lz4", "zstd"),
    "isolation_level": ("read_committed", "read_uncommitted"),
    "sasl_mechanism": ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", *LIBRARIES),
    "security_protocol": ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"),
}


def client_options(given: Mapping[str, Any]) -> Options:
    """Return the options as kafka-python takes them, with secrets read."""
    options = {}
    for name, value in given.items():
        key = f"kafka.client.{name}"
        if name not in DEFAULTS:
            nearest = get_close_matches(name.replace(".", "_"), DEFAULTS, 1)
            hint = f" Did you mean kafka.client.{nearest[0]}?" if nearest else ""
            raise InputError(f"{key} is not an option of kafka-python.{hint}")
        if name in REFUSED:
            raise InputError(f"{key} cannot be set: {REFUSED[name]}.")
        if value is not None:
            options[name] = _typed(name, key, resolve(key, value))
    _check_sasl(options)
    _check_tls(options)
    return options


def _typed(name: str, key: str, value: Any) -> Any:
    default = DEFAULTS[name]
    if name in CHOICES:
        for choice in CHOICES[name]:
            if str(choice).lower() == str(value).lower():
                return choice
        raise InputError(f"{key} must be one of {', '.join(map(str, CHOICES[name]))}.")
    if isinstance(default, bool):
        if str(value).lower() not in ("true", "false"):
            raise InputError(f"{key} must be true or false.")
        return str(value).lower() == "true"
    if name == "api_version":
        return tuple(_whole_number(key, part) for part in str(value).split("."))
    if isinstance(default, int | float) or name.endswith("_bytes"):
        return _whole_number(key, value)
    return str(value)


def _whole_number(key: str, value: object) -> int:
    if not str(value).isdecimal():
        raise InputError(f"{key} must be a whole number.")
    return int(str(value))


def _check_sasl(options: Options) -> None:
    uses_sasl = options.get("security_protocol", "").startswith("SASL")
    if not uses_sasl and any(name.startswith("sasl_") for name in options):
        raise InputError(
            "The sasl_ options need kafka.client.security_protocol: SASL_SSL or SASL_PLAINTEXT."
        )
    needed = ["sasl_mechanism"] if uses_sasl else []
    if options.get("sasl_mechanism", "").startswith(("PLAIN", "SCRAM")):
        needed += ["sasl_plain_username", "sasl_plain_password"]
    for name in needed:
        if not options.get(name):
            raise InputError(f"kafka.client.{name} is needed for SASL, and is empty or not set.")
    mechanism = options.get("sasl_mechanism", "")
    if mechanism == "AWS_MSK_IAM" and options["security_protocol"] != "SASL_SSL":
        raise InputError("AWS_MSK_IAM needs kafka.client.security_protocol: SASL_SSL.")
    if mechanism in LIBRARIES:  # kafka-python would meet the lack as a connection that fails
        module, advice = LIBRARIES[mechanism]
        try:
            import_module(module)
        except (ImportError, OSError):
            raise InputError(f"{mechanism} needs the library {module}. Run: {advice}.") from None


def _check_tls(options: Options) -> None:
    """kafka-python would meet a bad file only as a connection that keeps failing."""
    uses_tls = options.get("security_protocol", "").endswith("SSL")
    if not uses_tls and any(name.startswith("ssl_") for name in options):
        raise InputError("The ssl_ options need kafka.client.security_protocol: SSL or SASL_SSL.")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if (name := "ssl_cafile") in options:
            context.load_verify_locations(options[name])
        if (name := "ssl_certfile") in options:
            password = options.get("ssl_password", "")  # with None, OpenSSL asks on the terminal
            context.load_cert_chain(options[name], options.get("ssl_keyfile"), password)
    except OSError as error:
        advice = ", and check ssl_keyfile and ssl_password" if name == "ssl_certfile" else ""
        raise InputError(
            f"kafka.client.{name} cannot be loaded: {error.strerror}. Name a PEM file{advice}."
        ) from None
