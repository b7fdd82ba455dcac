"""Readings to verdicts and alerts, for one system."""
