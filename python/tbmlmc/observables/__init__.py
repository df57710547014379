"""The quantities that can be averaged over disorder, one in each file."""
