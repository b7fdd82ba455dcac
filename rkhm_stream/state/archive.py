"""A set of monitors as a run of frames: a header, then a frame for each system."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO

import msgspec

from rkhm_stream.errors import InputError
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.settings import Settings
from rkhm_stream.settings.monitor import ModelSettings
from rkhm_stream.state.format_1 import from_format_1
from rkhm_stream.state.frames import DamagedState, NewerState, Tree, decode_frames, encode_frame
from rkhm_stream.state.schema import TAG, dump, load

WITHOUT_EFFECT = {"preset"}


@dataclass(frozen=True)
class Archive:
    """`context` is whatever else its writer needs to go on, such as half-joined readings."""

    monitors: Mapping[str, SystemMonitor]
    context: Tree = field(default_factory=dict)


def encode_archive(archive: Archive) -> Iterator[bytes]:
    """Yield a frame at a time, so that saving needs little memory."""
    yield encode_frame({"systems": len(archive.monitors), "context": archive.context})
    for system, monitor in archive.monitors.items():
        model = msgspec.to_builtins(monitor.settings.model)
        yield encode_frame({"system": system, "model": model, "monitor": dump(monitor.snapshot())})


def restore(
    system: str, settings: Settings, tree: Tree, freeze_after: int | None = None
) -> SystemMonitor:
    """Return the monitor whose state this release dumped, or an earlier one stored."""
    state = load(tree) if TAG in tree else from_format_1(tree, settings)
    return SystemMonitor(system, settings, freeze_after, state)


def decode_archive(
    source: IO[bytes], settings: Settings, place: str, fresh_start: str, freeze_after: int | None
) -> Archive:
    """Restore every monitor or none. Messages name `place`, and offer `fresh_start`."""
    with explained(place, fresh_start):
        frames = decode_frames(source)
        header = next(frames, None)
        if header is None:
            raise DamagedState("it is empty")
        monitors = {}
        for frame in frames:
            _require_same_model(frame["model"], settings.model, place, fresh_start)
            system = frame["system"]
            monitors[system] = restore(system, settings, frame["monitor"], freeze_after)
        if len(monitors) != header["systems"]:
            raise DamagedState(f"it holds {len(monitors)} of its {header['systems']} systems")
        return Archive(monitors, header["context"])


@contextmanager
def explained(place: str, fresh_start: str) -> Iterator[None]:
    """Turn a failure to decode state into a message for the user."""
    try:
        yield
    except InputError:
        raise
    except NewerState as error:
        raise InputError(
            f"{place}: the state comes from a newer release ({error}) and was left as it is. "
            f"Upgrade rkhm-stream, or {fresh_start}."
        ) from None
    except (DamagedState, LookupError, TypeError, ValueError) as error:
        cause = error if isinstance(error, DamagedState) else f"it is incomplete: {error!r}"
        raise InputError(
            f"{place}: the state is corrupt ({cause}) and was left as it is. "
            f"Put back a copy, or {fresh_start}."
        ) from None


def _require_same_model(stored: Tree, model: ModelSettings, place: str, fresh_start: str) -> None:
    # A setting that came after the state was written had its default then.
    stored = msgspec.to_builtins(ModelSettings()) | stored
    current = msgspec.to_builtins(model)
    if unknown := stored.keys() - current.keys():
        raise NewerState(f"it has the setting model.{min(unknown)}")
    if changed := [k for k in current if stored[k] != current[k] and k not in WITHOUT_EFFECT]:
        then, now = (
            ", ".join(f"model.{key}={values[key]}" for key in changed)
            for values in (stored, current)
        )
        raise InputError(
            f"{place}: the state was learned with {then}, but the settings say {now}. "
            f"It was left as it is. Set {then}, or {fresh_start}."
        )
