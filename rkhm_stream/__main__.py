"""Lets `python -m rkhm_stream` stand for `rkhm-stream`."""

from rkhm_stream.cli import main

if __name__ == "__main__":
    main(prog_name="rkhm-stream")
