"""Tasks: the state that reads one partition, or all of them merged by time."""
