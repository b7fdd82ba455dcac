"""How and when a model learns."""
