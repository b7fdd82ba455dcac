"""The error that ends a command with status 2."""


class InputError(ValueError):
    """Bad input, settings or stored state. The message gives the place, cause and way out."""
