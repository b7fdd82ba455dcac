"""The service: a member of a consumer group, its checkpoints and its topics."""
