"""From scores to alerts that fire and resolve."""
