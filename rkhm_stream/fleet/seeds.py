"""Models from `--seed-state`, for systems that have no state yet."""

from __future__ import annotations

import io
import logging
from pathlib import Path

from rkhm_stream.errors import InputError
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.settings import Settings
from rkhm_stream.state.archive import restore
from rkhm_stream.state.folder import load_monitors
from rkhm_stream.state.frames import decode_frames, encode_frame
from rkhm_stream.state.schema import dump

log = logging.getLogger(__name__)


class Seeds:
    """Kept as bytes: a partition that is lost and regained must start from the same model."""

    def __init__(self, folder: Path | None, settings: Settings) -> None:
        self._folder, self._settings = folder, settings
        monitors = load_monitors(folder, settings) if folder else {}
        if folder and not monitors:
            raise InputError(
                f"{folder}: there is no state in this folder. "
                f"Make it with: rkhm-stream replay LOG --state {folder}"
            )
        self._frames = {}
        for name, monitor in monitors.items():
            try:
                self._frames[name] = encode_frame(dump(monitor.snapshot()))
            except Exception:  # one system's defect must not keep the others from starting
                log.exception('The seed of "%s" cannot be used, so it warms up.', name)
        self._may_warn = bool(self._frames)

    def __len__(self) -> int:
        return len(self._frames)

    def monitor(self, system: str) -> SystemMonitor | None:
        may_warn, self._may_warn = self._may_warn, False
        if frame := self._frames.get(system):
            snapshot = next(decode_frames(io.BytesIO(frame)))
            return restore(system, self._settings, snapshot)
        if may_warn:
            log.warning(
                '"%s" matches no system in %s (such as "%s"), so it warms up. '
                "A log that names no system takes its name from input.default_system.",
                system,
                self._folder,
                next(iter(self._frames)),
            )
        return None
