"""Replays a log: readings in, through a monitor for each system, verdicts out."""
