import numpy as np
import pytest

from rkhm_stream.outputs.peaks import Peaks


@pytest.mark.parametrize("batch", [1, 37, 4096])
@pytest.mark.parametrize("highest_cells", [False, True])
def test_thinning_as_readings_come_equals_taking_maxima_afterwards(batch, highest_cells):
    random = np.random.default_rng(0)
    scores, cells = random.random(4096), random.random((4096, 3))
    scores[:20] = np.nan
    peaks = Peaks(highest_cells)
    for start in range(0, 4096, batch):
        rows = np.arange(4096)[start : start + batch]
        peaks.add(rows, scores[rows], cells[rows], capacity=100)
        assert len(peaks.times) <= 200
    peaks.thin(100)
    worst = np.nanargmax(scores.reshape(64, 64), axis=1) + np.arange(0, 4096, 64)
    assert peaks.times.tolist() == worst.tolist()
    expected = cells.reshape(64, 64, 3).max(axis=1) if highest_cells else cells[worst]
    assert np.array_equal(peaks.cells, expected)
