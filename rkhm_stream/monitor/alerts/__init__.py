"""The two clocks: `anomaly` for what is happening now, `relation` for what has changed."""
