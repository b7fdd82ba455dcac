"""Watches systems of interacting variables, and says which one left its prediction."""

from typing import TYPE_CHECKING

from rkhm_stream.errors import InputError

if TYPE_CHECKING:
    from rkhm_stream.python.monitor import Monitor

__all__ = ["InputError", "Monitor"]


def __getattr__(name: str) -> object:
    """Import the monitor, and numpy with it, only when it is asked for."""
    if name == "Monitor":
        from rkhm_stream.python.monitor import Monitor

        return Monitor
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
