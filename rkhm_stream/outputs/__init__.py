"""Verdicts on their way out: messages, files, metrics and pages."""
