import io
import json
import random
import shutil
import ssl
import subprocess
from datetime import timedelta
from decimal import Decimal

import fastavro
import pytest

from rkhm_stream.errors import InputError
from rkhm_stream.formats.records import RecordDecoder, RegistryUnavailable, RejectedRecord
from rkhm_stream.readings import SECOND
from rkhm_stream.settings.input import InputSettings
from tests.formats.registry import running_registry
from tests.formats.samples import START, culprits, decode, read, unix


def record_of(name, **fields):
    members = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": members}


PUMP = record_of(
    "Pump",
    device="string",
    time={"type": "long", "logicalType": "timestamp-millis"},
    flow=["null", "double"],
    head={"type": "bytes", "logicalType": "decimal", "precision": 6, "scale": 2},
    running="boolean",
)
ROW = {"device": "p", "time": START, "flow": 1.5, "head": Decimal("-2.25"), "running": True}
READING = ("p", "2024-05-13T08:00:00Z", {"flow": 1.5, "head": -2.25, "running": 1})


@pytest.fixture
def registry():
    with running_registry() as server:
        yield server


def test_unions_and_logical_types_are_read_and_a_schema_is_fetched_once(registry):
    serialize = registry.serializer(PUMP)
    records = [serialize(ROW), serialize(ROW | {"flow": None, "time": START + timedelta(days=1)})]
    before = registry.requests
    rows = decode(*records, schema_registry=registry.url)
    assert rows == [READING, ("p", "2024-05-14T08:00:00Z", {"head": -2.25, "running": 1})]
    assert registry.requests == before + 1


def test_a_planted_fault_leads_to_an_alert_that_names_it(registry):
    serialize, chance = registry.serializer(PUMP), random.Random(0)
    rows = [
        ROW | {"time": START + timedelta(minutes=k), "flow": chance.gauss(9 if k >= 450 else 30, 1)}
        for k in range(470)
    ]
    since = unix(rows[450]["time"]) * SECOND
    assert culprits(map(serialize, rows), since, schema_registry=registry.url)[0] == "flow"


def test_a_change_event_in_avro_is_opened_and_only_a_text_key_names_a_system(registry):
    event = record_of("Envelope", before=["null", PUMP], after=["null", "Pump"], op="string")
    record = registry.serializer(event)({"before": None, "after": ROW, "op": "c"})
    row_key = registry.serializer(record_of("Key", id="int"))({"id": 7})
    assert decode(record, key=row_key, schema_registry=registry.url) == [READING]
    record = registry.serializer(record_of("Flow", flow="double"))({"flow": 1})
    for key, system in (registry.serializer("string")("east"), "east"), (row_key, "default"):
        assert decode(record, key=key, schema_registry=registry.url)[0][0] == system


def test_references_and_json_schemas_are_followed(registry):
    registry.register({"schema": json.dumps(record_of("Motor", speed="int"))}, "motor")
    references = [{"name": "Motor", "subject": "motor", "version": 1}]
    schema = json.dumps(record_of("Pump", motor="Motor"))
    frame = registry.register({"schema": schema, "references": references})
    assert decode(frame + b"\x0e", schema_registry=registry.url)[0][2] == {"motor.speed": 7}
    record = registry.register({"schema": "{}", "schemaType": "JSON"}) + b'{"flow": 2}'
    assert decode(record, schema_registry=registry.url)[0][2] == decode(record)[0][2] == {"flow": 2}


def test_the_login_is_sent_and_never_shown(registry, monkeypatch):
    record = registry.serializer(PUMP)(ROW)
    registry.login = "ops:s3/cret"
    monkeypatch.setenv("REGISTRY_PASSWORD", "s3/cret")
    login = {"schema_registry_user": "ops", "schema_registry_password": "${env:REGISTRY_PASSWORD}"}
    assert decode(record, schema_registry=registry.url, **login) == [READING]
    assert decode(record, schema_registry=registry.url.replace("//", "//ops:s3%2Fcret@"))
    for password, error in ("wrong", RegistryUnavailable), ("wr/ong", InputError):
        with pytest.raises(error, match="schema_registry_password") as refusal:
            decode(record, schema_registry=registry.url.replace("//", f"//ops:{password}@"))
        assert password not in str(refusal.value)


@pytest.mark.parametrize("status", [500, 503, 429, 404, 302, 200])
def test_a_registry_that_is_down_refuses_no_record_and_changes_nothing(status, registry):
    record = registry.serializer(PUMP)(ROW)
    decoder = RecordDecoder(InputSettings(schema_registry=registry.url))
    before, registry.status = decoder.snapshot(), status
    with pytest.raises(RegistryUnavailable, match=f"{registry.url} answers with status {status}"):
        decoder.add(None, record, 0)
    assert decoder.snapshot() == before
    registry.status = None
    decoder.add(None, record, 0)
    assert decoder.has_open_readings


def test_a_registry_behind_tls_is_trusted_by_its_ca_file(registry, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    record, pem = registry.serializer(PUMP)(ROW), str(tmp_path / "registry.pem")
    subject = ["-subj", "/CN=registry", "-addext", "subjectAltName=IP:127.0.0.1"]
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *subject]
    subprocess.run([*request, "-keyout", pem, "-out", pem], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    registry.socket = context.wrap_socket(registry.socket, server_side=True)
    url = registry.url.replace("http", "https")
    with pytest.raises(RegistryUnavailable, match="schema_registry_ca_file"):
        decode(record, schema_registry=url)
    assert decode(record, schema_registry=url, schema_registry_ca_file=pem) == [READING]


def test_a_registry_that_has_stopped_is_unavailable():
    with running_registry() as registry:
        record = registry.serializer(PUMP)(ROW)
    with pytest.raises(RegistryUnavailable, match="cannot be reached: Connection refused"):
        decode(record, schema_registry=registry.url)


@pytest.mark.parametrize(
    ("schema", "body", "reason"),
    [
        (PUMP, b"\x02p", "malformed"),
        (record_of("A", a="int"), b"\x02\x02", "malformed"),
        ({"type": "nonsense"}, b"", "malformed"),
        (record_of("A", a=["null", "A"]), b"\x02" * 10**6, "too_deep"),
        (record_of("A", a={"type": "array", "items": "null"}), b"\xfe" * 8 + b"\x01", "malformed"),
        (record_of("A", a={"type": "array", "items": "int"}), b"\xfe" * 8 + b"\x01", "malformed"),
        (
            record_of("A", **{f"v{n}": "int" for n in range(1001)}),
            bytes(1001),
            "too_many_variables",
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_record_that_does_not_fit_or_exceeds_a_limit_is_refused(schema, body, reason, registry):
    record = registry.register({"schema": json.dumps(schema)}) + body
    with pytest.raises(RejectedRecord) as refusal:
        decode(record, schema_registry=registry.url)
    assert refusal.value.reason == reason


def test_an_unknown_schema_or_no_registry_is_named(registry):
    with pytest.raises(RejectedRecord, match="has no schema 9"):
        decode((9).to_bytes(5) + b"\x02", schema_registry=registry.url)
    with pytest.raises(RejectedRecord, match=r"set input\.schema_registry"):
        decode((9).to_bytes(5) + b"\x02")


@pytest.mark.parametrize("codec", ["null", "deflate", "snappy"])
def test_a_container_file_needs_no_registry(codec, save):
    file = io.BytesIO()
    fastavro.writer(file, PUMP, [ROW], codec)
    assert read(save(file.getvalue()))[0] == [READING]
    with pytest.raises(InputError, match="cannot be read as Avro"):
        read(save(file.getvalue()[:-20]))
