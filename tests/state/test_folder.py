import errno
import os

import numpy as np
import pytest

from rkhm_stream.errors import InputError
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.settings import Settings
from rkhm_stream.settings.loading import load_settings
from rkhm_stream.state import frames
from rkhm_stream.state.folder import FILE_NAME, load_monitors, save_monitors
from tests.kafka.streams import as_batch, plant

NAMES = ["pump", "../odd/name\n"]


@pytest.fixture
def monitors():
    monitors = {name: SystemMonitor(name, Settings()) for name in NAMES}
    for name, monitor in monitors.items():
        monitor.process(as_batch(plant(name, 500)[:400]))
    return monitors


def test_restored_monitors_go_on_exactly_as_the_saved_ones(monitors, tmp_path):
    save_monitors(tmp_path / "new" / "state", monitors)
    restored = load_monitors(tmp_path / "new" / "state", Settings())

    assert list(restored) == NAMES
    for name in NAMES:
        rest = as_batch(plant(name, 500)[400:])
        scores = restored[name].process(rest).score
        assert np.isfinite(scores).all()
        np.testing.assert_allclose(scores, monitors[name].process(rest).score, atol=1e-9)


def test_a_full_disk_leaves_the_old_state_and_no_draft(monitors, tmp_path, monkeypatch):
    save_monitors(tmp_path, {"pump": monitors["pump"]})

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save_monitors(tmp_path, monitors)
    assert [path.name for path in tmp_path.iterdir()] == [FILE_NAME]
    assert list(load_monitors(tmp_path, Settings())) == ["pump"]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda _: b"", "it is empty"),
        (lambda _: b"something else, of some length", "does not read as"),
        (lambda data: data[:-9], "cut short"),
        (lambda data: data[: data.rindex(frames.MAGIC)], "holds 1 of its 2 systems"),
        (lambda data: data[:-9] + bytes(9), "checksum"),
    ],
)
def test_damaged_state_is_refused_with_its_place_and_cause(monitors, tmp_path, damage, cause):
    save_monitors(tmp_path, monitors)
    path = tmp_path / FILE_NAME
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"{FILE_NAME}: the state is corrupt.*{cause}"):
        load_monitors(tmp_path, Settings())


def test_state_of_a_newer_release_is_not_called_corrupt(monitors, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(frames, "VERSION", frames.VERSION + 1)
        save_monitors(tmp_path, monitors)
    with pytest.raises(InputError, match="comes from a newer release"):
        load_monitors(tmp_path, Settings())


def test_only_model_settings_bind_the_state(monitors, tmp_path):
    save_monitors(tmp_path, monitors)
    other_alerts = load_settings(None, ["alerts.sensitivity=3", "variables.flow.direction=rise"])
    assert load_monitors(tmp_path, other_alerts)["pump"].count == 400
    with pytest.raises(InputError, match=r"model\.kind=interaction, but .* model\.kind=paper"):
        load_monitors(tmp_path, load_settings(None, ["model.kind=paper"]))
