"""Monitors as versioned, checksummed bytes, and those bytes in a folder."""
