"""kafka-python's clients as the service needs them, and its topics."""
