"""A replay as one HTML file that opens offline."""
