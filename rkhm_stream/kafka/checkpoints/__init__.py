"""State in the compacted topic: checkpoints, events and requests."""
