"""Bytes to readings: `records` for a topic, `logs` for files."""
