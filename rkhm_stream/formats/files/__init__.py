"""What files need and a topic does not: opening, ordering and saying what was found."""
