"""A client of a Confluent-compatible schema registry."""

from __future__ import annotations

import ssl
from http.client import HTTPException
from urllib.parse import quote

import msgspec

from rkhm_stream.errors import InputError
from rkhm_stream.formats.limits import MAX_RECORD_BYTES, RejectedRecord
from rkhm_stream.http_client import HttpClient, basic_login
from rkhm_stream.settings.input import InputSettings
from rkhm_stream.settings.secrets import resolve

TIMEOUT_SECONDS = 5.0
MOST_REFERENCES = 100
NOT_FOUND = (40401, 40402, 40403)  # no such subject, version or schema


class RegistryUnavailable(OSError):
    """The registry gave no usable answer. The record is not at fault: try it again later."""


class _Reference(msgspec.Struct, frozen=True):
    subject: str
    version: int


class Schema(msgspec.Struct, rename={"form": "schemaType", "text": "schema"}):
    text: str
    form: str | None = None  # left out for Avro
    references: list[_Reference] | None = None


class _Failure(msgspec.Struct):
    error_code: int


class Registry:
    def __init__(self, settings: InputSettings) -> None:
        self._settings = settings
        self._client = HttpClient(
            self._setting("schema_registry"),
            "input.schema_registry",
            settings.schema_registry_ca_file,
            prefix="input.schema_registry_",
        )
        self._login()  # a secret that cannot be read is reported at the start

    def schemas(self, schema_id: int) -> list[Schema]:
        """Return the schemas that this one refers to, each after those it needs, and then it."""
        found: list[Schema] = []
        seen: set[_Reference] = set()

        def add(schema: Schema) -> None:
            for reference in schema.references or ():
                if reference not in seen and len(seen) < MOST_REFERENCES:
                    seen.add(reference)
                    subject = quote(reference.subject, safe="")
                    route = f"subjects/{subject}/versions/{reference.version}?deleted=true"
                    add(self._get(route, schema_id))
            found.append(schema)

        add(self._get(f"schemas/ids/{schema_id}", schema_id))
        return found

    def _get(self, route: str, schema_id: int) -> Schema:
        target = f"{self._client.path.rstrip('/')}/{route}"
        try:
            with self._client.open(target, None, self._login(), TIMEOUT_SECONDS) as answer:
                status, body = answer.status, answer.read(MAX_RECORD_BYTES)
        except (OSError, HTTPException, ValueError) as error:
            reason = getattr(error, "reason", error)
            if isinstance(reason, ssl.SSLCertVerificationError):
                problem = "has a certificate that is not trusted. Set input.schema_registry_ca_file"
            elif isinstance(reason, OSError | InputError):
                problem = f"cannot be reached: {getattr(reason, 'strerror', None) or reason}"
            else:
                problem = "does not answer in HTTP"
            raise self._unavailable(problem) from None
        try:
            if status == 200:
                return msgspec.json.decode(body, type=Schema)
            unknown = msgspec.json.decode(body, type=_Failure).error_code in NOT_FOUND
        except (msgspec.DecodeError, RecursionError):
            unknown = False
        if unknown and status == 404:
            raise RejectedRecord("malformed", f"the schema registry has no schema {schema_id}")
        if status in (401, 403):
            raise self._unavailable(
                f"refuses the login (status {status}). "
                "Check input.schema_registry_user and input.schema_registry_password"
            )
        hint = "" if status >= 500 or status == 429 else ". Check input.schema_registry"
        raise self._unavailable(f"answers with status {status} and no schema{hint}")

    def _unavailable(self, problem: str) -> RegistryUnavailable:
        url = self._client.url.rstrip("/")
        return RegistryUnavailable(f"The schema registry at {url} {problem.rstrip('.')}.")

    def _login(self) -> dict[str, str]:
        """Secrets are read for each request, as they may have been rotated."""
        user = self._setting("schema_registry_user") or self._client.user
        password = self._setting("schema_registry_password") or self._client.password
        return basic_login(user, password)

    def _setting(self, key: str) -> str:
        return str(resolve(f"input.{key}", getattr(self._settings, key) or ""))
