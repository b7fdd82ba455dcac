"""What a running member shows over HTTP: metrics, health, the API and the status page."""
