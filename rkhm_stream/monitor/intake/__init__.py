"""From readings as they arrive to a matrix: which times to believe, which columns, which rates."""
