"""One set of readings, written in each format as its own documentation describes it."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np

from rkhm_stream.formats.logs import Log
from rkhm_stream.formats.records import RecordDecoder
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.outputs.messages import alert_message
from rkhm_stream.readings import SECOND, iso_time
from rkhm_stream.settings import Settings
from rkhm_stream.settings.input import InputSettings

START = datetime(2024, 5, 13, 8, tzinfo=UTC)
NAMES = ("flow", "speed", "tilt")


def plant(count=30, systems=("pump-1", "pump-2"), seed=0):
    """Return (system, time, values) for each reading. The values need all 17 digits."""
    random = np.random.default_rng(seed)
    return [
        (system, START + timedelta(minutes=step), dict(zip(NAMES, values.tolist(), strict=True)))
        for step in range(count)
        for system in systems
        for values in [random.normal([30, 1500, -0.4], [2, 300, 0.3])]
    ]


def expected(readings):
    return [(system, iso_time(unix(time) * SECOND), values) for system, time, values in readings]


def unix(time):
    return int(time.timestamp())


def single_values(readings):
    return [(s, t, name, value) for s, t, values in readings for name, value in values.items()]


def contract(readings):
    return [json.dumps({"system": s, "time": t.isoformat(), "values": v}) for s, t, v in readings]


def contract_in_parts(readings):
    return contract([(s, t, {name: x}) for s, t, name, x in single_values(readings)])


def flat(readings):
    return [json.dumps({"host": s, "timestamp": unix(t) * 1000, **v}) for s, t, v in readings]


def tag_and_value(readings):
    return [
        json.dumps({"system": s, "time": unix(t), "tag": name, "value": x, "quality": 192})
        for s, t, name, x in single_values(readings)
    ]


def telegraf(readings):
    return [
        json.dumps({"fields": {"value": x}, "name": n, "tags": {"host": s}, "timestamp": unix(t)})
        for s, t, n, x in single_values(readings)
    ]


def telegraf_batches(readings):
    metrics = telegraf(readings)
    return [f'{{"metrics": [{",".join(metrics[i : i + 7])}]}}' for i in range(0, len(metrics), 7)]


def line_protocol(readings):
    return [f"{n},host={s} value={x} {unix(t) * SECOND}" for s, t, n, x in single_values(readings)]


def adapter(readings):
    return [
        json.dumps(
            {
                "timestamp": f"{t:%Y-%m-%dT%H:%M:%SZ}",
                "value": str(x),
                "name": name,
                "labels": {"__name__": name, "instance": s},
            }
        )
        for s, t, name, x in single_values(readings)
    ]


def query_range(readings):
    series = {}
    for system, time, name, value in single_values(readings):
        series.setdefault((system, name), []).append([unix(time), str(value)])
    result = [
        {"metric": {"__name__": n, "instance": s}, "values": v} for (s, n), v in series.items()
    ]
    return [json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})]


def wide(readings):
    rows = [f"{t.isoformat()},{s},{','.join(map(str, v.values()))}" for s, t, v in readings]
    return ["time,system," + ",".join(NAMES), *rows]


def long(readings):
    rows = [f"{t.isoformat()},{s},{name},{x}" for s, t, name, x in single_values(readings)]
    return ["time,system,tag,value", *rows]


RECORD_FORMATS = [
    *(contract, contract_in_parts, flat, tag_and_value, telegraf, telegraf_batches),
    *(line_protocol, adapter, query_range),
]


def rows_of(batch):
    """Return a batch as `expected` does, without its missing values."""
    return [
        (
            batch.system,
            iso_time(time),
            {n: x for n, x in zip(batch.variables, values, strict=True) if not np.isnan(x)},
        )
        for time, values in zip(batch.times, batch.values.tolist(), strict=True)
    ]


def by_system(rows):
    return sorted(rows, key=lambda row: row[0])


def read(*paths, ignore=(), **settings):
    """Return a log's readings in its order, and its notes as one text."""
    log, rows = Log(paths, InputSettings(**settings), ignore), []
    for chunk in log:
        placed = {
            int(place): row
            for batch, places in zip(chunk.batches, chunk.rows, strict=True)
            for place, row in zip(places, rows_of(batch), strict=True)
        }
        rows += [placed[place] for place in range(len(chunk))]
    return rows, "\n".join(log.notes)


def encoded(record):
    if isinstance(record, dict | list):
        record = json.dumps(record)
    return record.encode() if isinstance(record, str) else record


def taken(decoder):
    return [row for batch in decoder.take() for row in rows_of(batch)]


def decode(*records, key=None, **options):
    decoder = RecordDecoder(InputSettings(**options))
    for record in records:
        decoder.add(key, encoded(record), 1_714_564_800_000)
    decoder.finish()
    return taken(decoder)


def culprits(records, since, **options):
    """Return the most blamed variable of each alert that the records raise from `since` on."""
    decoder = RecordDecoder(InputSettings(**options))
    for record in records:
        decoder.add(None, record, 0)
    [batch] = decoder.take()
    alerts = SystemMonitor(batch.system, Settings()).process(batch).alerts
    messages = [alert_message(alert) for alert in alerts if alert.started >= since]
    return [message["variables"][0]["name"] for message in messages]
