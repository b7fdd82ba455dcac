import json
import random

import pytest
from google.protobuf.json_format import MessageToDict
from opentelemetry.exporter.otlp.proto.common.metrics_encoder import encode_metrics
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData
from opentelemetry.sdk.metrics import Counter, Histogram, MeterProvider
from opentelemetry.sdk.metrics.export import AggregationTemporality, InMemoryMetricReader
from opentelemetry.sdk.resources import Resource

from rkhm_stream.formats.records import RecordDecoder, RejectedRecord
from rkhm_stream.readings import SECOND
from rkhm_stream.settings.input import InputSettings
from tests.formats.samples import culprits, decode, read

START = 1_715_587_200 * SECOND
STEP = 10 * SECOND


def exports(steps, delta=False, resource=None, record=None):
    """Return what the SDK encodes at each collection, with its times moved ten seconds apart."""
    temporality = dict.fromkeys((Counter, Histogram), AggregationTemporality.DELTA)
    reader = InMemoryMetricReader(preferred_temporality=temporality if delta else None)
    provider = MeterProvider([reader], Resource(resource or {"host.name": "web"}))
    meter = provider.get_meter("shop")
    level, queue = meter.create_gauge("level"), meter.create_up_down_counter("queue")
    requests, latency = meter.create_counter("requests"), meter.create_histogram("latency")
    messages = []
    for step in range(steps):
        own = record(step) if record else (step + 0.5, 2, 50, [step, step + 2])
        level.set(own[0], {"tank": 1, "open": True})
        queue.add(own[1])
        requests.add(own[2])
        for seconds in own[3]:
            latency.record(seconds)
        message = encode_metrics(reader.get_metrics_data())
        for metric in message.resource_metrics[0].scope_metrics[0].metrics:
            for point in getattr(metric, metric.WhichOneof("data")).data_points:
                point.time_unix_nano = START + step * STEP
                point.start_time_unix_nano = START + (step - 1 if delta else -1) * STEP
        messages.append(message)
    provider.shutdown()
    return messages


def as_protobuf(message):
    return message.SerializeToString()


def as_json(message):
    return json.dumps(MessageToDict(message, use_integers_for_enums=True)).encode()


@pytest.mark.parametrize("encode", [as_protobuf, as_json])
def test_gauges_sums_and_histograms_are_read_with_their_types(encode):
    level = "level{open=true,tank=1}"
    system, time, values = decode(*map(encode, exports(3)))[2]
    assert (system, time) == ("web", "2024-05-13T08:00:20Z")
    assert values == {
        level: 2.5,
        "queue": 6,
        "requests": 150,
        "latency.count": 6,
        "latency.mean": 3,
    }
    values = decode(*map(encode, exports(3, delta=True)))[2][2]
    assert values == {
        level: 2.5,
        "queue": 6,
        "requests": 5,
        "latency.count": 0.2,
        "latency.mean": 3,
    }
    for delta, counters in (False, {"requests", "latency.count"}), (True, set()):
        decoder = RecordDecoder(InputSettings())
        for message in exports(2, delta):
            decoder.add(None, encode(message), 0)
        [batch] = decoder.take()
        assert (batch.counters, batch.gauges) == (counters, set(values) - counters)


def test_a_histograms_mean_survives_a_restart_and_is_missing_after_a_reset():
    messages, means = exports(5), []
    for early, late in zip(exports(2), messages[3:], strict=True):
        own, fresh = (m.resource_metrics[0].scope_metrics[0].metrics[3] for m in (late, early))
        for field in "count", "sum":
            setattr(
                own.histogram.data_points[0], field, getattr(fresh.histogram.data_points[0], field)
            )
    decoder = RecordDecoder(InputSettings())
    for message in messages:
        decoder.add(None, as_protobuf(message), 0)
        decoder.close_idle()
        [batch] = decoder.take()
        means.append(str(batch.values[0, batch.variables.index("latency.mean")]))
        stored, decoder = json.dumps(decoder.snapshot()), RecordDecoder(InputSettings())
        decoder.restore(json.loads(stored))
    assert means == ["nan", "2.0", "3.0", "nan", "2.0"]


@pytest.mark.parametrize(
    ("resource", "options", "system", "name"),
    [
        ({"host.name": "a", "os.type": "linux"}, {}, "a", "queue"),
        (
            {"host.name": "a", "service.name": "s", "process.pid": 7},
            {},
            "a",
            "queue{service.name=s}",
        ),
        ({"service.name": "s", "service.instance.id": "1"}, {}, "s/1", "queue"),
        ({"service.name": "unknown_service", "device.id": "d"}, {}, "d", "queue"),
        ({"region": "eu"}, {}, "key", "queue"),
        ({"host.name": "a", "region": "eu"}, {"system": "region"}, "eu", "queue"),
    ],
)
def test_the_resource_names_the_system(resource, options, system, name):
    [row] = decode(as_protobuf(exports(1, resource=resource)[0]), key=b"key", **options)
    assert (row[0], row[2][name]) == (system, 2)


def test_one_record_may_hold_several_hosts():
    record = b"".join(as_protobuf(exports(1, resource={"host.name": h})[0]) for h in "ab")
    assert [system for system, _, _ in decode(record)] == ["a", "b"]


def test_files_read_as_the_topic_does(save):
    messages = exports(4)
    packed = list(map(as_protobuf, messages))
    with_lengths = b"".join(len(data).to_bytes(4) + data for data in packed)
    for content in b"\n".join(map(as_json, messages)), with_lengths, b"".join(packed):
        assert read(save(content))[0] == decode(*packed)


@pytest.mark.parametrize("delta", [False, True])
def test_slow_requests_lead_to_an_alert_that_names_the_latency(delta):
    chance = random.Random(0)

    def record(step):
        latencies = [chance.gauss(2 if step >= 450 else 0.2, 0.02) for _ in range(3)]
        return chance.gauss(5, 0.1), 0, chance.randint(90, 110), latencies

    records = map(as_protobuf, exports(470, delta, record=record))
    assert culprits(records, since=START + 450 * STEP)[0] == "latency.mean"


def nested(depth):
    message = MetricsData()
    value = message.resource_metrics.add().resource.attributes.add(key="a").value
    for _ in range(depth):
        value = value.array_value.values.add()
    message.resource_metrics[0].scope_metrics.add()
    return as_protobuf(message)


@pytest.mark.parametrize(
    ("record", "reasons"),
    [
        (lambda: as_protobuf(exports(1)[0])[:-3], ["malformed"]),
        (lambda: b'{"resourceMetrics": [{"scopeMetrics": 3}]}', ["malformed"]),
        (lambda: b'{"resourceMetrics": []}', ["no_values"]),
        (lambda: nested(40), ["too_deep"]),
        (lambda: nested(200), ["too_deep", "malformed"]),  # protobuf's own limit comes first
        (lambda: as_protobuf(exports(1)[0]) * 20_000, ["too_large"]),
    ],
)
def test_a_bad_record_is_refused(record, reasons):
    with pytest.raises(RejectedRecord) as refusal:
        decode(record())
    assert refusal.value.reason in reasons


def test_a_record_with_any_byte_changed_is_read_or_refused():
    record, chance, outcomes = as_protobuf(exports(1)[0]), random.Random(0), set()
    for place in range(len(record)):
        try:
            decode(record[:place] + chance.randbytes(1) + record[place + 1 :])
            outcomes.add("read")
        except RejectedRecord as refusal:
            outcomes.add(refusal.reason)
    assert {"read", "malformed"} <= outcomes
