"""The result of a sweep: its record, its verdict and its files."""
