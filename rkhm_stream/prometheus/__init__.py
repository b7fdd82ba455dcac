"""Reads the past of some queries from Prometheus, or from a server with its HTTP API."""
