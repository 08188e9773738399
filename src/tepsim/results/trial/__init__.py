"""A trial: its record, its verdict and its files."""
