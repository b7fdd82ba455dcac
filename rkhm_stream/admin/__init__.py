"""What an operator does on Kafka from outside the service."""
