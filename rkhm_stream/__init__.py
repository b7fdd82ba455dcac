"""Watches systems of interacting variables, and says which one left its prediction."""
