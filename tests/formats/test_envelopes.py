import base64
import json

import pytest

from rkhm_stream.formats.records import RecordDecoder, RejectedRecord
from rkhm_stream.settings.input import InputSettings
from tests.formats.samples import decode, read

TIME, MILLISECONDS = "2024-05-13T08:00:00Z", 1_715_587_200_000
ROW = {"device": "pump", "time": TIME, "flow": 1.5}
READING = [("pump", TIME, {"flow": 1.5})]
KEY = b'{"id": 17}'


def change(op, after, before=None):
    source = {"connector": "postgresql", "ts_ms": MILLISECONDS, "txId": 7, "lsn": 9100}
    return {"before": before, "after": after, "source": source, "op": op, "ts_ms": MILLISECONDS + 9}


def connect(payload, *fields):
    return {"schema": {"type": "struct", "fields": list(fields)}, "payload": payload}


@pytest.mark.parametrize(
    "record",
    [
        connect(ROW),
        change("c", ROW),
        change("u", ROW, ROW | {"flow": 9}),
        connect(change("r", ROW)),
        change("c", {"device": "pump", "flow": 1.5}),
        ROW | {"__deleted": "false", "__lsn": 9100},
    ],
)
def test_the_row_is_the_reading_and_its_primary_key_names_no_system(record, save):
    assert decode(record, key=KEY) == read(save(json.dumps(record)))[0] == READING


def test_deletes_and_tombstones_are_neither_readings_nor_bad_records():
    deletes = change("d", None, ROW), connect(None), ROW | {"__deleted": "true"}, None
    assert decode(*deletes, {"op": "t", "source": {"ts_ms": 1}}, key=KEY) == []
    with pytest.raises(RejectedRecord, match="no value"):
        RecordDecoder(InputSettings()).add(b"pump", None, 0)


def test_the_schema_spells_out_decimals_and_times():
    digits = base64.b64encode((-1234).to_bytes(2, signed=True)).decode()
    kafka = "org.apache.kafka.connect.data."
    record = connect(
        {"ts": MILLISECONDS, "serviced": 19_000, "a": digits, "b": {"scale": 1, "value": digits}},
        {"field": "ts", "type": "int64", "name": f"{kafka}Timestamp"},
        {"field": "serviced", "type": "int32", "name": "io.debezium.time.Date"},
        {"field": "a", "type": "bytes", "name": f"{kafka}Decimal", "parameters": {"scale": "2"}},
        {"field": "b", "type": "struct", "name": "io.debezium.data.VariableScaleDecimal"},
    )
    assert decode(record, key=b"pump") == [("pump", TIME, {"a": -12.34, "b": -123.4})]
    record["payload"]["a"] = "?x"
    with pytest.raises(RejectedRecord, match="not a decimal"):
        decode(record)


def test_fields_that_only_sound_like_an_envelope_stay_variables():
    assert decode({"op": 1, "source": 2, "payload": 3})[0][2] == {
        "op": 1,
        "source": 2,
        "payload": 3,
    }
