"""A simulated plant, streamed through a broker and the real service."""
