"""The Python interface, for a notebook or a consumer of your own. Use `rkhm_stream.Monitor`."""
