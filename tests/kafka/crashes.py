"""Ends or holds a member in a thread at a chosen call."""

import threading
from contextlib import contextmanager
from unittest.mock import patch

from rkhm_stream.kafka.member.checkpointing import Checkpointer


class Crash(Exception):
    pass


@contextmanager
def crash_at(owner, method, when):
    """Raise instead of the first such call that a checkpoint makes."""
    checkpoint, original = Checkpointer.checkpoint, getattr(owner, method)

    def crashing(self, *arguments):
        if when(*arguments):
            raise Crash
        return original(self, *arguments)

    def doomed(checkpointer, task):
        with patch.object(owner, method, crashing):
            checkpoint(checkpointer, task)

    with patch.object(Checkpointer, "checkpoint", doomed):
        yield


def crash(member):
    """End a member without its last checkpoint."""
    with patch.object(Checkpointer, "checkpoint", side_effect=Crash):
        member.end()
    assert isinstance(member.failure, Crash)


class Hold:
    """Keeps the first such call waiting, for as long as the `with` lasts."""

    def __init__(self, owner, method, when=lambda *_: True):
        self.reached, self._released = threading.Event(), threading.Event()
        original = getattr(owner, method)

        def holding(instance, *arguments):
            if not self.reached.is_set() and when(*arguments):
                self.reached.set()
                self._released.wait()
            return original(instance, *arguments)

        self._patch = patch.object(owner, method, holding)

    def __enter__(self):
        self._patch.start()
        return self

    def __exit__(self, *_):
        self._released.set()
        self._patch.stop()
