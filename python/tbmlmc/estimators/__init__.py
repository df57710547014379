"""Which samples to draw, and how large the error of their sum is."""
