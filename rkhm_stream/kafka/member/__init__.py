"""The loop of one member of the consumer group."""
