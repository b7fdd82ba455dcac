"""What is known of a system. It changes only at a refresh."""
