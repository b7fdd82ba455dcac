"""Which readings and variables a monitor takes, and in what form."""
