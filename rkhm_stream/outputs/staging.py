"""Output files that appear whole or not at all, and never in an input's place."""

from __future__ import annotations

import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from rkhm_stream.errors import InputError

STANDARD_STREAM = "-"
_STDIN, _STDOUT = 0, 1


@contextmanager
def staged(targets: Mapping[str, str], inputs: Sequence[str]) -> Iterator[dict[str, IO[bytes]]]:
    """Yield a draft for each option's file. The drafts take their places if no error is raised."""
    _refuse_clashes(targets, inputs)
    with ExitStack() as stack:
        drafts = {
            option: stack.enter_context(_draft(option, target))
            for option, target in targets.items()
        }
        yield drafts
        # A full disk must show before the first file is replaced.
        for draft in drafts.values():
            draft.flush()


def is_standard_output(target: str) -> bool:
    if target == STANDARD_STREAM:
        return True
    return target != os.devnull and _identity(target) == _identity(_STDOUT)


def scratch_beside(draft: IO[bytes]) -> IO[bytes]:
    """Return a nameless file on the draft's disk: the system's temporary folder may be memory."""
    folder = Path(draft.name).parent if isinstance(draft.name, str) else None
    return tempfile.TemporaryFile(dir=folder)


def _identity(file: str | int) -> object:
    """What two names of one file have in common, through symbolic and hard links."""
    try:
        status = os.stat(file)  # noqa: PTH116 - it may be a descriptor
    except OSError:
        return file if isinstance(file, int) else os.path.realpath(file)
    return status.st_dev, status.st_ino


def _refuse_clashes(targets: Mapping[str, str], inputs: Sequence[str]) -> None:
    taken = {
        _identity(_STDIN if name == STANDARD_STREAM else name): f"the input {name}"
        for name in inputs
        if not (name == STANDARD_STREAM and os.isatty(_STDIN))
    }
    for option, target in targets.items():
        if target == os.devnull:
            continue
        identity = _identity(_STDOUT if target == STANDARD_STREAM else target)
        if identity in taken:
            raise InputError(
                f"{option} {target} would overwrite {taken[identity]}. Choose another name."
            )
        taken[identity] = f"the file of {option}"


@contextmanager
def _draft(option: str, target: str) -> Iterator[IO[bytes]]:
    if not target or target.endswith(("/", os.sep)):
        raise InputError(f'{option} takes the name of a file, not "{target}".')
    with ExitStack() as stack:
        try:
            if is_standard_output(target):
                draft = stack.enter_context(_poured_into(sys.stdout.buffer))
            elif Path(target).exists() and not Path(target).is_file():
                stream = stack.enter_context(Path(target).open("wb"))
                draft = stack.enter_context(_poured_into(stream))
            else:
                draft = stack.enter_context(_renamed_to(Path(os.path.realpath(target))))
        except FileNotFoundError:
            raise InputError(f"{option} {target}: its folder does not exist.") from None
        except OSError as error:
            raise InputError(f"{option} {target} cannot be written: {error.strerror}.") from None
        yield draft


@contextmanager
def _poured_into(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """Pipes and devices cannot be replaced, so they get a copy of the finished draft."""
    with tempfile.TemporaryFile() as draft:
        yield draft
        draft.seek(0)
        shutil.copyfileobj(draft, stream)
        stream.flush()


@contextmanager
def _renamed_to(target: Path) -> Iterator[IO[bytes]]:
    path = target.with_name(f".rkhm-stream-{secrets.token_hex(6)}.part")
    try:
        with path.open("x+b") as draft:
            with suppress(FileNotFoundError):
                path.chmod(stat.S_IMODE(target.stat().st_mode))
            yield draft
        path.replace(target)
    finally:
        path.unlink(missing_ok=True)
