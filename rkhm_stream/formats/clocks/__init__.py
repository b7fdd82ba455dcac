"""Makes readings on a common step from tags that each have their own clock.

Everything here is decided from the rows seen so far, and is stored: a new field needs a default.
"""
