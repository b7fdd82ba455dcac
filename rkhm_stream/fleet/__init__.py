"""The systems that a member watches, and what time does to them. Nothing here calls Kafka."""
