import numpy as np

from rkhm_stream.formats.chunks import ChunkBuilder
from rkhm_stream.formats.files import gathering


def chunks_of(readings, size):
    builder = ChunkBuilder()
    for start in range(0, len(readings), size):
        for system, time, values in readings[start : start + size]:
            builder.add(system, time, tuple(values), list(values.values()))
        yield builder.take()


def readings_of(chunk):
    placed = {
        row: (
            batch.system,
            time,
            {n: v for n, v in zip(batch.variables, values, strict=True) if v >= 0},
        )
        for batch, rows in zip(chunk.batches, chunk.rows, strict=True)
        for row, time, values in zip(rows, batch.times, batch.values, strict=True)
    }
    return [placed[row] for row in range(len(chunk))]


def scattered(count):
    random = np.random.default_rng(0)
    return [
        (
            f"s{random.integers(8)}",
            time,
            {n: random.random() for n in random.choice(list("abcd"), 2)},
        )
        for time in range(count)
    ]


def test_small_chunks_become_few_large_ones_with_the_same_readings_in_the_same_order():
    readings = scattered(5000)
    chunks = list(gathering.gathered(chunks_of(readings, 20)))
    assert len(chunks) == 3
    assert [reading for chunk in chunks for reading in readings_of(chunk)] == readings


def test_gathering_stops_at_its_limit_of_memory(monkeypatch):
    monkeypatch.setattr(gathering, "MOST_CELLS", 100)
    assert max(map(len, gathering.gathered(chunks_of(scattered(1000), 20)))) <= 60
