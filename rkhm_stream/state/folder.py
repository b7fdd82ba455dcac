"""State in a folder: one file, replaced whole or not at all."""

from __future__ import annotations

import os
import uuid
from collections.abc import Mapping
from pathlib import Path

from rkhm_stream.errors import InputError
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.settings import Settings
from rkhm_stream.state.archive import Archive, decode_archive, encode_archive
from rkhm_stream.state.frames import Tree, decode_frames

FILE_NAME = "monitors.rkhm"


def load_monitors(
    folder: Path, settings: Settings, freeze_after: int | None = None
) -> dict[str, SystemMonitor]:
    """Return the folder's monitors; none where the folder or its state does not exist yet."""
    path = folder / FILE_NAME
    fresh_start = "name another folder to learn afresh"
    try:
        with path.open("rb") as source:
            archive = decode_archive(source, settings, str(path), fresh_start, freeze_after)
    except FileNotFoundError:
        return {}
    except NotADirectoryError:
        raise InputError(f"{folder}: this is a file, and state is kept in a folder.") from None
    except OSError as error:
        raise InputError(f"{path}: the state cannot be read: {error.strerror}.") from None
    return dict(archive.monitors)


def load_context(folder: Path) -> Tree:
    """Return what a log's reader stored beside the monitors. Load those first: that checks it."""
    try:
        with (folder / FILE_NAME).open("rb") as source:
            context: Tree = next(decode_frames(source))["context"]
    except FileNotFoundError:
        return {}
    return context


def save_monitors(
    folder: Path, monitors: Mapping[str, SystemMonitor], context: Tree | None = None
) -> None:
    """Replace the folder's state. A crash or a full disk leaves the old state whole."""
    draft = folder / f".{FILE_NAME}.{uuid.uuid4().hex}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as target:
                target.writelines(encode_archive(Archive(monitors, context or {})))
                target.flush()
                os.fsync(target.fileno())
            draft.replace(folder / FILE_NAME)
        finally:
            draft.unlink(missing_ok=True)
        _sync_folder(folder)
    except OSError as error:
        raise InputError(f"{folder}: the state cannot be saved: {error.strerror}.") from None


def _sync_folder(folder: Path) -> None:
    """Make the rename survive a power cut. Windows cannot open a folder for that."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
