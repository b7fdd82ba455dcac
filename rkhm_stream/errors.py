"""The error that ends a command with status 2, and a hint for its message."""

from collections.abc import Iterable


class InputError(ValueError):
    """Bad input, settings or stored state. The message gives the place, cause and way out."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a sentence to add to a message, if a known name is close.

    >>> did_you_mean("flwo", ["flow", "speed"]), did_you_mean("x", ["flow"])
    (' Did you mean "flow"?', '')
    """
    from difflib import get_close_matches  # every command imports this module, even for --help

    return "".join(f' Did you mean "{near}"?' for near in get_close_matches(name, known, 1))
