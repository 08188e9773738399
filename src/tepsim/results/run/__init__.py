"""A run: its record, what is measured in it, the verdict on that, and its files."""
